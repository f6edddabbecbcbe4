// Reads that work alike on the live state and on any version.
import type { ByteString } from '../../base/bytes.js';
import { damaged } from '../../base/errors.js';
import { PosixError } from '../../base/posix-error.js';
import type { Overlay } from '../../extents/overlay.js';
import { checkedChild, type Entry } from '../../scheme/filesystem/directory-tree.js';
import { type Attributes, type InodeId, isDirectory, MAX_NAME_BYTES } from '../../scheme/filesystem/inode.js';
import { readSpan } from '../../scheme/filesystem/span.js';
import { checkRange } from './resize.js';
import { attributesOf } from './working-state.js';

function entryAttributes(view: Overlay, entry: Entry): Attributes {
  const attributes = view.attributes(entry.id);
  if (attributes === undefined) throw damaged(`inode ${entry.id} is missing from its tree`);
  return attributes;
}

/** Undefined when there is no such name, which is too common to cost an exception. */
export function lookup(view: Overlay, directory: InodeId, name: ByteString): Attributes | undefined {
  if (name.length > MAX_NAME_BYTES) throw new PosixError('ENAMETOOLONG');
  if (!isDirectory(attributesOf(view, directory))) throw new PosixError('ENOTDIR');
  const entry = view.lookup(directory, name);
  return entry && checkedChild(directory, entryAttributes(view, entry));
}

/** Fills `target` from `offset`, and returns the count, which is short only at the end of the file. */
export function readFile(view: Overlay, id: InodeId, offset: number, target: Buffer): number {
  const file = attributesOf(view, id);
  checkRange(file, 0, 0);
  const end = Math.min(file.size, offset + target.length);
  for (const span of view.spans(id, offset, end)) readSpan(view.store, span, target, span.start - offset);
  return Math.max(0, end - offset);
}

/** `SEEK_DATA` and `SEEK_HOLE`. */
export function seekFile(view: Overlay, id: InodeId, offset: number, what: 'data' | 'hole'): number {
  const { size, allocated } = attributesOf(view, id);
  if (offset < 0 || offset >= size) throw new PosixError('ENXIO');
  if (allocated === size) return what === 'data' ? offset : size;
  for (const span of view.spans(id, offset, size)) {
    if ((span.source === undefined) === (what === 'hole')) return span.start;
  }
  if (what === 'data') throw new PosixError('ENXIO');
  return size;
}
