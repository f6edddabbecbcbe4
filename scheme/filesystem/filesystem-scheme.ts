import { constants } from 'node:fs';
import type { Hash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';
import { MerkleMap } from '../map/merkle-map.js';
import type { BlobVisitor, Scheme } from '../scheme.js';
import { decodeChunk } from './file-tree.js';
import { blankInode, decodeInode, encodeInode, idKey, isFile, keyId, ROOT_ID } from './inode.js';
import type { TreeConflict } from './merge/conflict.js';
import { mergeTrees } from './merge/merge-trees.js';
import { diffPaths, type PathChange } from './path-diff.js';
import { isStored } from './span.js';
import { Tree } from './tree.js';
import { TreeEditor } from './tree-editor.js';
import { validateTree } from './validate.js';
import { walkChanges } from './walk-changes.js';

/** A function, so that an edit of any size is streamed and never held. */
export type TreeEdit = (editor: TreeEditor) => void;

/** Roots that are POSIX directory trees. `Tree` reads them. */
export const filesystemScheme: Scheme<TreeEdit, PathChange, TreeConflict> = {
  name: 'filesystem',

  empty(store: Store): Hash {
    const root = { ...blankInode(ROOT_ID, constants.S_IFDIR | 0o755, 0n), nlink: 2 };
    return MerkleMap.build(store, [[idKey(ROOT_ID), encodeInode(root)]]).root as Hash;
  },

  apply(store: Store, root: Hash, edit: TreeEdit): Hash {
    const editor = new TreeEditor(new Tree(store, root));
    edit(editor);
    return editor.finish();
  },

  diff(store: Store, from: Hash, to: Hash): Iterable<PathChange> {
    return diffPaths(new Tree(store, from), new Tree(store, to));
  },

  merge: mergeTrees,

  validate(store: Store, root: Hash, since?: Hash): Iterable<string> {
    return validateTree(new Tree(store, root), since && new Tree(store, since));
  },

  walk(store: Store, root: Hash, visitor: BlobVisitor, since?: Hash): void {
    const tree = new Tree(store, root);
    if (since !== undefined) {
      walkChanges(tree, new Tree(store, since), visitor);
      return;
    }
    const enter = (hash: Hash): boolean => visitor.node(hash);
    const leave = (hash: Hash): void => visitor.leave?.(hash);
    for (const [key, bytes] of tree.inodeMap.walk(enter, leave)) {
      const inode = decodeInode(keyId(key), bytes);
      // Only the nodes of a link map matter, and the walk names them as it goes.
      if (typeof inode.links === 'string') for (const _ of tree.embedded(inode.links).walk(enter, leave));
      for (const entry of tree.embedded(inode.content).walk(enter, leave)) {
        const source = isFile(inode) ? decodeChunk(entry).source : undefined;
        if (isStored(source)) visitor.data(source.hash);
      }
    }
  },
};
