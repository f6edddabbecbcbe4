import { VarveError } from '../../base/errors.js';
import { REF } from '../../dag/ref-names.js';
import { filesystemScheme } from '../../scheme/filesystem/filesystem-scheme.js';
import { ROOT_ID } from '../../scheme/filesystem/inode.js';
import { diffPaths } from '../../scheme/filesystem/path-diff.js';
import { type Hash, shortHash } from '../../store/hash.js';
import type { Repository } from '../repository.js';
import type { Command } from './command.js';
import type { SnapshotResult } from './snapshot.js';

export interface ImportRequest {
  /** A tree that the caller has put in the store, and keeps from the collector. */
  root: Hash;
  /** The branch that it was made for, in case the mount has switched since. */
  branch: string;
  message: string;
  author: string;
}

/** Refuses while the branch, as last flushed, has work that an import would replace. */
export function checkNothingUnsaved(repository: Repository, branch: string): void {
  if (repository.refs.get(REF.merging + branch) !== undefined) {
    const hint = 'finish it, or run `varve merge --abort`';
    throw new VarveError('refused', `branch ${branch} is in the middle of a merge`, hint);
  }
  const head = repository.head(branch);
  const working = repository.tree(repository.workingRoot(branch));
  const isClean =
    head === undefined
      ? working.linkedInode(ROOT_ID).size === 0
      : diffPaths(repository.versionTree(head), working).next().done;
  if (isClean) return;
  const message = `branch ${branch} has changes that are in no snapshot, and an import would replace them`;
  throw new VarveError('refused', message, 'run `varve snapshot` first; `varve status` lists them');
}

/** Makes a finished tree the branch's next version, and its working state. */
export const recordImport: Command<ImportRequest, SnapshotResult> = {
  isExclusive: true,

  run({ repository, branch }, { root, message, author, ...request }) {
    if (branch !== request.branch) {
      const problem = `the mount went from branch ${request.branch} to ${branch} during the import`;
      throw new VarveError('race', problem, 'run the command again');
    }
    checkNothingUnsaved(repository, branch);
    const { history, refs } = repository;
    const head = repository.head(branch);
    if (head !== undefined && history.read(head).root === root) return { id: head, created: false };
    const parents = head === undefined ? [] : [head];
    const about = { time: Date.now(), author, message, automatic: false };
    const { id } = history.write({ scheme: filesystemScheme.name, root, parents, ...about });
    const changes = [
      { name: REF.head + branch, before: head, after: id },
      refs.change(REF.work + branch, root),
    ];
    repository.commit(changes, { kind: 'import', description: `import ${shortHash(id)}`, branch });
    return { id, created: true };
  },
};
