import { damageIn } from '../base/database-health.js';
import { REF, refTarget } from '../dag/ref-names.js';
import { decodeInode, type Inode, isFile, keyId } from '../scheme/filesystem/inode.js';
import { Tree } from '../scheme/filesystem/tree.js';
import type { Hash } from '../store/hash.js';
import type { Repository } from './repository.js';

export interface LogicalSize {
  /** The sizes of the files in one working state. A file with several names counts once. */
  working: number;
  /** The same for all working states and kept versions together, as if each were a plain copy. */
  logical: number;
  versions: number;
}

const sizeOf = (inode: Inode | undefined): number => (inode !== undefined && isFile(inode) ? inode.size : 0);

/** Each tree is measured by how it differs from the one before. One that is damaged counts for nothing. */
export function logicalSize(repository: Repository, branch: string): LogicalSize {
  const { refs, history, store } = repository;
  let last: { tree: Tree; size: number } | undefined;
  const measure = (root: Hash): number => {
    const [tree, previous] = [new Tree(store, root), last];
    let size = previous?.size ?? 0;
    const failure = damageIn(() => {
      if (previous === undefined) {
        for (const [key, bytes] of tree.inodeMap.entries()) size += sizeOf(decodeInode(keyId(key), bytes));
      } else {
        for (const { before, after } of previous.tree.diffInodes(tree))
          size += sizeOf(after) - sizeOf(before);
      }
    });
    if (failure !== undefined) return 0;
    last = { tree, size };
    return size;
  };
  const total = { working: measure(repository.workingRoot(branch)), logical: 0, versions: 0 };
  const tips: Hash[] = [];
  for (const { name, value } of refs.list('')) {
    if (name.startsWith(REF.work)) total.logical += measure(value as Hash);
    else if (refTarget(name) === 'version') tips.push(value as Hash);
  }
  for (const id of history.ancestry(tips).ancestors(tips)) {
    if (repository.isPruned(id)) continue;
    total.logical += measure(history.read(id).root);
    total.versions++;
  }
  return total;
}
