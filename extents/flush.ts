import type { ByteString } from '../base/bytes.js';
import { codeOf } from '../base/errors.js';
import type { FileWriter } from '../scheme/filesystem/file-writer.js';
import { encodeInode, type InodeId, idKey } from '../scheme/filesystem/inode.js';
import type { Span } from '../scheme/filesystem/span.js';
import { Tree } from '../scheme/filesystem/tree.js';
import { TreeEditor } from '../scheme/filesystem/tree-editor.js';
import { MerkleMap } from '../scheme/map/merkle-map.js';
import { EMPTY_MAP } from '../scheme/map/node.js';
import type { Hash } from '../store/hash.js';
import type { Store } from '../store/store.js';
import type { Changes } from './changes.js';
import { generationPaths } from './generation-files.js';
import { restoreCopies } from './restore-copies.js';
import { lostWrites, Spool, type SpoolContent } from './spool.js';
import { Tables } from './tables.js';

/** What the write buffer lies over. */
export interface FlushedState {
  root: Hash;
  /** A map of the inodes that are unlinked but still open. They are in no snapshot. */
  orphans: Hash | undefined;
}

/** Names a sealed generation to another thread. */
export interface SealedGeneration {
  directory: string;
  number: number;
  commits: number;
  spooled: SpoolContent | undefined;
}

/** Applies a generation's tables to a state. The caller commits the store. */
export function flushGeneration(
  store: Store,
  state: FlushedState,
  { directory, number, commits, spooled }: SealedGeneration,
  writer?: FileWriter,
): FlushedState {
  const paths = generationPaths(directory, number);
  const tables = new Tables(paths.database);
  const spool = new Spool(paths.spool, spooled);
  try {
    const { rows } = tables.commits();
    if (rows.length < commits) throw lostWrites(directory);
    const changes = tables.load(commits, spool);
    try {
      return applyChanges(store, state, changes, writer);
    } catch (error) {
      if (codeOf(error) !== 'damaged' || !restoreCopies(rows, tables, spool)) throw error;
      return applyChanges(store, state, changes, writer);
    }
  } finally {
    tables.close();
    spool.closeNow();
  }
}

function replacesAll(extents: readonly Span[], editor: TreeEditor, id: InodeId): boolean {
  let end = 0;
  for (const extent of extents) if (extent.start === end) ({ end } = extent);
  const size = end > 0 ? editor.inode(id)?.size : undefined;
  return size !== undefined && size <= end;
}

export function applyChanges(
  store: Store,
  state: FlushedState,
  changes: Changes,
  writer?: FileWriter,
): FlushedState {
  const editor = new TreeEditor(new Tree(store, state.root), writer);
  const orphans = state.orphans && new Tree(store, state.orphans);
  const orphanChanges = new Map<ByteString, Buffer | undefined>();

  for (const [id, attributes] of changes.inodes) {
    const orphan = orphans?.inode(id);
    if (orphan !== undefined) orphanChanges.set(idKey(id), undefined);
    if (attributes === null) continue;
    const extents = changes.files.get(id)?.all;
    const kept = orphan && !editor.has(id) ? orphan.content : undefined;
    // Content that is all replaced is not read, so overwriting a file works however damaged it is.
    editor.put(attributes, extents && replacesAll(extents, editor, id) ? EMPTY_MAP : kept);
    if (extents !== undefined) editor.patch(id, extents);
  }
  for (const [directory, entries] of changes.directories) {
    if (!editor.has(directory)) continue;
    for (const [name, entry] of entries.after('')) editor.setEntry(directory, name, entry?.id);
  }
  const root = editor.finish((inode) => {
    if (changes.inodes.get(inode.id)) orphanChanges.set(idKey(inode.id), encodeInode(inode, inode.content));
  });

  if (orphanChanges.size === 0) return { root, orphans: state.orphans };
  const map = (orphans?.inodeMap ?? MerkleMap.build(store, [])).update(orphanChanges);
  return { root, orphans: map.count() === 0 ? undefined : (map.root as Hash) };
}
