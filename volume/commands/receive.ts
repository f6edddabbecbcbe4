import { VarveError } from '../../base/errors.js';
import { REF } from '../../dag/ref-names.js';
import { ROOT_ID } from '../../scheme/filesystem/inode.js';
import { type Hash, shortHash } from '../../store/hash.js';
import type { Command } from './command.js';

/** A push has moved the branch. Its working state follows, so that state must hold no work of its own. */
export const receive: Command<{ before: Hash | undefined; after: Hash | undefined }, null> = {
  isExclusive: true,

  run({ repository, branch }, { before, after }) {
    const what = `branch ${branch} of the store ${repository.access.path}`;
    if (after === undefined) {
      throw new VarveError('refused', `a push cannot delete ${what}`, 'run `varve branch -d` in that store');
    }
    if (repository.head(branch) !== before)
      throw new VarveError('race', `${what} has just moved`, 'push again');
    const working = repository.tree(repository.workingRoot(branch));
    const isClean =
      before === undefined
        ? working.linkedInode(ROOT_ID).size === 0
        : repository.rootOf(before) === working.root;
    if (!isClean || repository.refs.get(REF.merging + branch) !== undefined) {
      const hint = 'take a snapshot there and pull it, or pull from that side';
      throw new VarveError('refused', `${what} has changes that are in no snapshot`, hint);
    }
    const changes = [
      { name: REF.head + branch, before, after },
      { name: REF.work + branch, before: working.root, after: repository.rootOf(after) },
    ];
    repository.commit(changes, {
      kind: 'receive',
      description: `receive a push of ${shortHash(after)}`,
      branch,
    });
    return null;
  },
};
