import { diffMaps } from '../map/diff.js';
import { EMPTY_MAP } from '../map/node.js';
import type { BlobVisitor } from '../scheme.js';
import { decodeChunk } from './file-tree.js';
import { decodeInode, isFile, keyId, typeOf } from './inode.js';
import { isStored } from './span.js';
import type { Tree } from './tree.js';

/** Names every blob that `tree` needs and `since` does not, and a few that both do. */
export function walkChanges({ store, root }: Tree, since: Tree, visitor: BlobVisitor): void {
  const enter = visitor.node.bind(visitor);
  for (const { key, before, after } of diffMaps(store, since.root, root, enter)) {
    if (after === undefined) continue;
    const inode = decodeInode(keyId(key), after);
    const earlier = before && decodeInode(inode.id, before);
    // The same map means something else in an inode of another type.
    const old = earlier && typeOf(earlier.mode) === typeOf(inode.mode) ? earlier : undefined;
    for (const _ of diffMaps(store, old?.links ?? EMPTY_MAP, inode.links, enter));
    for (const change of diffMaps(store, old?.content ?? EMPTY_MAP, inode.content, enter)) {
      const source =
        change.after && isFile(inode) ? decodeChunk([change.key, change.after]).source : undefined;
      if (isStored(source)) visitor.data(source.hash);
    }
  }
}
