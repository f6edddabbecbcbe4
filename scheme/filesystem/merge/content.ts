import { constants } from 'node:fs';
import { EMPTY_MAP } from '../../map/node.js';
import { sameContent, sameMetadata } from '../compare.js';
import type { FileWriter } from '../file-writer.js';
import { type Inode, isDirectory, isFile, typeOf } from '../inode.js';
import type { Tree } from '../tree.js';
import { type Field, mergeMetadata, withFields } from './metadata.js';
import { MAX_TEXT_BYTES, mergeText, type TextOptions } from './text.js';

export interface ContentOptions extends TextOptions {
  /** Never combines two changes to one file's bytes. */
  readonly wholeFiles?: boolean | undefined;
}

export interface MergedInode {
  /** Its id and times mean nothing yet. */
  inode: Inode;
  /** Whose content it has. */
  source: 'ours' | 'theirs' | 'both';
  /** With `markers` it holds both sides. With `unmergeable` it holds ours, and theirs needs a copy. */
  dispute?: 'markers' | 'unmergeable';
  disputedFields: Field[];
}

/** Whether two inodes are the same in all but their ids, names, entries and times. */
export const isAlike = (tree: Tree, a: Inode, b: Inode): boolean =>
  sameMetadata(a, b) && (isDirectory(a) || sameContent(tree, a, b));

/** `target`, holding what `source` holds. Both have one type. */
export function withContent(target: Inode, source: Inode): Inode {
  const { content, size, allocated, rdev } = source;
  return { ...target, content, size, allocated, rdev, target: source.target };
}

/** A regular file like `model` that holds these bytes. */
export function withBytes(writer: FileWriter, model: Inode, bytes: Buffer): Inode {
  const size = bytes.length;
  const content = writer.patch(EMPTY_MAP, size === 0 ? [] : [{ start: 0, end: size, source: bytes, at: 0 }]);
  const mode = constants.S_IFREG | (model.mode & 0o7777);
  return { ...model, mode, content, size, allocated: size, rdev: 0, target: '' };
}

export const mayBeText = (inode: Inode): boolean => isFile(inode) && inode.size <= MAX_TEXT_BYTES;

export const readWhole = (tree: Tree, file: Inode): Buffer => Buffer.concat([...tree.read(file)]);

/** Merges all of an inode but its names and entries. `tree` is any tree of the store. */
export function mergeInode(
  tree: Tree,
  writer: FileWriter,
  { base, ours, theirs }: { base: Inode | undefined; ours: Inode; theirs: Inode },
  options: ContentOptions,
): MergedInode {
  if (typeOf(ours.mode) !== typeOf(theirs.mode)) {
    // The permissions of a symlink say nothing about those of a file, so the inode is one value.
    if (base && isAlike(tree, base, ours)) return { inode: theirs, source: 'theirs', disputedFields: [] };
    const kept: MergedInode = { inode: ours, source: 'ours', disputedFields: [] };
    return base && isAlike(tree, base, theirs) ? kept : { ...kept, dispute: 'unmergeable' };
  }
  const { taken, disputed: disputedFields } = mergeMetadata(base, ours, theirs);
  const inode = withFields(ours, theirs, taken);
  const isUnchanged = (side: Inode): boolean => base !== undefined && sameContent(tree, base, side);
  if (isDirectory(ours) || isUnchanged(theirs) || sameContent(tree, ours, theirs)) {
    return { inode, source: 'ours', disputedFields };
  }
  if (isUnchanged(ours)) return { inode: withContent(inode, theirs), source: 'theirs', disputedFields };

  const common = base && isFile(base) ? base : undefined;
  const isMergeable = !options.wholeFiles && [common ?? ours, ours, theirs].every(mayBeText);
  const oursBytes = isMergeable ? readWhole(tree, ours) : undefined;
  const text =
    oursBytes && mergeText(common && readWhole(tree, common), oursBytes, readWhole(tree, theirs), options);
  if (text === undefined) return { inode, source: 'ours', dispute: 'unmergeable', disputedFields };
  if (oursBytes?.equals(text.bytes)) return { inode, source: 'ours', disputedFields };
  const merged: MergedInode = { inode: withBytes(writer, inode, text.bytes), source: 'both', disputedFields };
  return text.hasMarkers ? { ...merged, dispute: 'markers' } : merged;
}
