import { damaged } from '../../base/errors.js';
import { type Hash, shortHash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';

export interface StoredChunk {
  readonly hash: Hash;
  readonly length: number;
}

/** Stands for data that a repair found lost. No blob has this name, so reading it fails. */
export const LOST_CHUNK = '0'.repeat(64) as Hash;

/** Bytes outside the store, such as the write buffer's or a host file's. */
export interface ByteSource {
  /** Fills all of `target`, or throws. */
  read(target: Buffer, position: number): void;
}

export type SpanSource = StoredChunk | Buffer | ByteSource;

/** The bytes `[start, end)` of a file, found at offset `at` of `source`. With no source it is a hole. */
export interface Span {
  readonly start: number;
  readonly end: number;
  readonly source: SpanSource | undefined;
  readonly at: number;
}

export const hole = (start: number, end: number): Span => ({ start, end, source: undefined, at: 0 });

export const isStored = (source: SpanSource | undefined): source is StoredChunk =>
  source !== undefined && 'hash' in source;

/** The part of a span within `[from, until)`, which it must overlap. */
export function clip(span: Span, from: number, until: number): Span {
  if (span.start >= from && span.end <= until) return span;
  const start = Math.max(span.start, from);
  return { start, end: Math.min(span.end, until), source: span.source, at: span.at + start - span.start };
}

export function chunkBytes(store: Store, chunk: StoredChunk): Buffer {
  const bytes = store.get(chunk.hash);
  if (bytes.length !== chunk.length) throw damaged(`chunk ${shortHash(chunk.hash)} has the wrong length`);
  return bytes;
}

function readChunk(store: Store, chunk: StoredChunk, at: number, target: Buffer): void {
  if (!store.copyQuickly?.(chunk.hash, chunk.length, at, target))
    chunkBytes(store, chunk).copy(target, 0, at);
}

/** Copies the span's bytes to `target` at `offset`. */
export function readSpan(
  store: Store,
  { start, end, source, at }: Span,
  target: Buffer,
  offset: number,
): void {
  const length = end - start;
  if (source === undefined) target.fill(0, offset, offset + length);
  else if (isStored(source)) readChunk(store, source, at, target.subarray(offset, offset + length));
  else if (Buffer.isBuffer(source)) source.copy(target, offset, at, at + length);
  else source.read(target.subarray(offset, offset + length), at);
}
