// What exporting to a directory and to a tar file share.
import { type Inode, isFile, ROOT_ID } from '../scheme/filesystem/inode.js';
import { chunkBytes, isStored, type Span } from '../scheme/filesystem/span.js';
import type { Tree, TreePath } from '../scheme/filesystem/tree.js';
import { type Visit, type WalkOptions, walkTree } from '../scheme/filesystem/walk.js';

export interface ExportOptions {
  /** Only these, what is under them, and the directories above them. None means everything. */
  paths?: TreePath[];
  /** Hears of the entries that are done, and of the bytes of data as they are written. */
  onProgress?: (bytes: number, entries: number) => void;
  /** Hears of each entry that is left out or incomplete. */
  onProblem(path: TreePath, error: unknown): void;
}

export function exportedEntries(
  tree: Tree,
  paths: TreePath[] = [],
  options: WalkOptions = {},
): Generator<Visit> {
  const isRelated = (a: TreePath, b: TreePath): boolean =>
    a === b || a.startsWith(`${b}/`) || b.startsWith(`${a}/`);
  const includes = (path: TreePath): boolean =>
    paths.length === 0 || paths.some((each) => each === '' || isRelated(each, path));
  return walkTree(tree, { path: '', inode: tree.linkedInode(ROOT_ID) }, { ...options, includes });
}

/** About how many bytes an export will write. It leaves damage for the export to report. */
export function measureTree(tree: Tree, paths: TreePath[]): number {
  let total = 0;
  for (const { inode } of exportedEntries(tree, paths, { onError: () => {} })) {
    if (isFile(inode)) total += inode.allocated / Math.max(1, inode.nlink);
  }
  return total;
}

/** A stored span's bytes, with no copy. Undefined for a hole. */
export function bytesOf({ store }: Tree, { start, end, source, at }: Span): Buffer | undefined {
  const bytes = isStored(source) ? chunkBytes(store, source) : source;
  return Buffer.isBuffer(bytes) ? bytes.subarray(at, at + end - start) : undefined;
}

export const hasHoles = ({ size, allocated }: Inode): boolean => allocated < size;
