// Reads for their side effect, which in a lazy clone is to fetch what they touch.
import type { Hash } from '../../store/hash.js';
import { type InodeId, isDirectory, isFile, ROOT_ID } from './inode.js';
import { isStored } from './span.js';
import type { Tree } from './tree.js';

/** Reads every node that it takes to read an inode and all under it, and names the chunks of its files. */
export function walkFrom(tree: Tree, top: InodeId, onChunk: (hash: Hash) => void): void {
  const seen = new Set([top]);
  // Only directories wait here, and one that a malformed tree lists twice is read once.
  for (const id of seen) {
    const inode = tree.linkedInode(id);
    const children = isDirectory(inode) ? tree.entries(inode) : [['', inode] as const];
    for (const [, entry] of children) {
      const child = tree.linkedInode(entry.id);
      for (const _ of tree.links(child));
      if (isDirectory(child)) seen.add(child.id);
      for (const { source } of isFile(child) ? tree.spans(child) : [])
        if (isStored(source)) onChunk(source.hash);
    }
  }
}

/** Reads every node that it takes to tell which inodes and names differ between two trees. */
export function readDifference(from: Tree, to: Tree): void {
  to.linkedInode(ROOT_ID);
  for (const { before, after } of from.diffInodes(to)) {
    if (before && after && isDirectory(before) && isDirectory(after))
      for (const _ of to.diffEntries(before, after));
  }
}
