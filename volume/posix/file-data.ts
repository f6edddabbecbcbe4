import { now } from '../../base/clock.js';
import { PosixError } from '../../base/posix-error.js';
import type { Overlay } from '../../extents/overlay.js';
import type { WriteBuffer } from '../../extents/write-buffer.js';
import { type Attributes, type InodeId, MAX_FILE_BYTES } from '../../scheme/filesystem/inode.js';
import { clip, hole, isStored, readSpan, type Span } from '../../scheme/filesystem/span.js';
import { type Unprivileged, withoutPrivileges } from './metadata.js';
import { allocatedWithin, checkRange } from './resize.js';
import { attributesOf, METADATA_GROWTH, type WorkingState } from './working-state.js';

// One copy does a bounded amount of work. Callers repeat a short copy, as they do a short write.
const MAX_COPY_SPANS = 2048;
const MAX_COPY_BYTES = 4 * 2 ** 20;

/** Part of a file, in the live state or in any version. */
export interface FileRange {
  view: Overlay;
  id: InodeId;
  offset: number;
  length: number;
}

/** `write`, `fallocate` and `copy_file_range`. */
export class FileData {
  readonly #state: WorkingState;

  constructor(state: WorkingState) {
    this.#state = state;
  }

  /** Returns the count written, which is short only at the largest file size. */
  write(id: InodeId, offset: number, bytes: Uint8Array, caller?: Unprivileged): number {
    const buffer = this.#state.change(METADATA_GROWTH + bytes.length);
    const file = attributesOf(this.#state.view, id);
    checkRange(file, offset, offset + Math.min(1, bytes.length));
    const fitting =
      offset + bytes.length > MAX_FILE_BYTES ? bytes.subarray(0, MAX_FILE_BYTES - offset) : bytes;
    if (fitting.length === 0) return 0;
    const extent = buffer.spool(offset, fitting);
    this.#place(buffer, file, [extent], Math.max(file.size, extent.end), caller);
    return fitting.length;
  }

  /** Extends the file unless `keepSize`, and with `zero` makes the range a hole. It reserves no space. */
  allocate(id: InodeId, offset: number, length: number, options: { zero: boolean; keepSize: boolean }): void {
    const buffer = this.#state.change(options.keepSize ? 0 : METADATA_GROWTH);
    const file = attributesOf(this.#state.view, id);
    checkRange(file, offset, offset + length);
    const size = options.keepSize ? file.size : Math.max(file.size, offset + length);
    const end = Math.min(file.size, offset + length);
    this.#place(buffer, file, options.zero && offset < end ? [hole(offset, end)] : [], size);
  }

  /** Stored chunks are shared, not read. Returns the count copied. */
  copy(from: FileRange, id: InodeId, offset: number): number {
    const original = attributesOf(from.view, from.id);
    const length = Math.max(0, Math.min(from.length, original.size - from.offset));
    const buffer = this.#state.change(METADATA_GROWTH + Math.min(length, MAX_COPY_BYTES));
    const file = attributesOf(this.#state.view, id);
    checkRange(original, 0, 0);
    checkRange(file, offset, offset + length);
    if (from.view.store !== this.#state.view.store) throw new PosixError('EXDEV');
    const shift = offset - from.offset;
    const extents: Span[] = [];
    let budget = MAX_COPY_BYTES;
    for (const span of from.view.spans(from.id, from.offset, from.offset + length)) {
      if (span.source === undefined || isStored(span.source)) {
        extents.push({ ...span, start: span.start + shift, end: span.end + shift });
      } else {
        // The source's generation may be dropped before ours, so its bytes are copied.
        const piece = clip(span, span.start, span.start + budget);
        const bytes = Buffer.allocUnsafe(piece.end - piece.start);
        readSpan(from.view.store, piece, bytes, 0);
        extents.push(buffer.spool(piece.start + shift, bytes));
        budget -= bytes.length;
      }
      if (budget === 0 || extents.length === MAX_COPY_SPANS) break;
    }
    const end = extents.at(-1)?.end ?? offset;
    if (end > offset) this.#place(buffer, file, extents, Math.max(file.size, end));
    return end - offset;
  }

  #place(buffer: WriteBuffer, file: Attributes, extents: Span[], size: number, caller?: Unprivileged): void {
    let { allocated } = file;
    for (const { start, end, source } of extents) {
      this.#state.view.readEdges(file.id, start, end);
      allocated +=
        (source === undefined ? 0 : end - start) - allocatedWithin(this.#state.view, file, start, end);
    }
    buffer.prepare(file);
    for (const extent of extents) buffer.writeExtent(file.id, extent);
    const time = now();
    buffer.setInode({ ...withoutPrivileges(file, caller), size, allocated, mtime: time, ctime: time });
  }
}
