import { PosixError } from '../../base/posix-error.js';
import type { Overlay } from '../../extents/overlay.js';
import { type Attributes, isDirectory, isFile, MAX_FILE_BYTES } from '../../scheme/filesystem/inode.js';
import { hole, type Span } from '../../scheme/filesystem/span.js';

/** Refuses anything but a regular file, and a range that ends past the largest size. */
export function checkRange(file: Attributes, start: number, end: number): void {
  if (!isFile(file)) throw new PosixError(isDirectory(file) ? 'EISDIR' : 'EINVAL');
  if (!Number.isInteger(start) || !Number.isInteger(end) || start < 0 || end < start)
    throw new PosixError('EINVAL');
  if (end > MAX_FILE_BYTES) throw new PosixError('EFBIG');
}

/** How many bytes of `[from, until)` are not holes. */
export function allocatedWithin(view: Overlay, file: Attributes, from: number, until: number): number {
  const end = Math.min(until, file.size);
  if (from >= end) return 0;
  if (file.allocated === file.size) return end - from;
  if (end - from === file.size) return file.allocated;
  let total = 0;
  for (const span of view.spans(file.id, from, end))
    if (span.source !== undefined) total += span.end - span.start;
  return total;
}

/** What a change of size takes: the hole that hides the old end, and the bytes that stay allocated. */
export function resize(
  view: Overlay,
  file: Attributes,
  size: number,
): { cut: Span | undefined; allocated: number } {
  checkRange(file, 0, size);
  if (size < file.size) view.readEdges(file.id, size, file.size);
  const allocated = file.allocated - allocatedWithin(view, file, size, file.size);
  return { cut: size < file.size ? hole(size, file.size) : undefined, allocated };
}
