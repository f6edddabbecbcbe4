import { toText } from '../../base/bytes.js';
import { VarveError } from '../../base/errors.js';
import { REF } from '../../dag/ref-names.js';
import { resolveRevision } from '../../dag/revision.js';
import { graftPath } from '../../scheme/filesystem/graft.js';
import type { TreePath } from '../../scheme/filesystem/tree.js';
import { type Hash, shortHash } from '../../store/hash.js';
import type { Command } from './command.js';

export interface RestoreRequest {
  revision: string;
  /** None means everything. */
  paths: TreePath[];
}

export const restore: Command<RestoreRequest, { id: Hash }> = {
  isExclusive: true,

  run({ repository, branch }, { revision, paths }) {
    const id = resolveRevision(repository.revisions(branch), revision);
    const source = repository.versionTree(id);
    const working = repository.tree(repository.workingRoot(branch));
    const unknown = paths.find((path) => !source.resolve(path) && !working.resolve(path));
    if (unknown !== undefined) {
      const message = `${toText(unknown)} is in neither ${revision} nor the working state`;
      throw new VarveError('not-found', message, `run \`varve diff ${revision}\` to see what differs`);
    }
    const isWhole = paths.length === 0 || paths.includes('');
    const { root } = isWhole ? source : paths.reduce((tree, path) => graftPath(tree, source, path), working);
    if (root !== working.root) {
      const change = { name: REF.work + branch, before: working.root, after: root };
      repository.commit([change], { kind: 'restore', description: `restore ${shortHash(id)}`, branch });
    }
    return { id };
  },
};
