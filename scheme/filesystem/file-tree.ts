// A file tree maps the end offset of each chunk to its bytes. Holes are absent.
import { type ByteString, integerKey, keyInteger } from '../../base/bytes.js';
import { ByteReader, ByteWriter } from '../../base/codec.js';
import { HASH_BYTES, type Hash } from '../../store/hash.js';
import type { MerkleMap } from '../map/merkle-map.js';
import type { MapEntry } from '../map/node.js';
import { clip, hole, type Span, type StoredChunk } from './span.js';

const OFFSET_BYTES = 7;
const LITERAL = 0;
const WHOLE_BLOB = 1;
/** Left when a write lands in a chunk that cannot be read. */
const PART_OF_BLOB = 2;

/** Shorter chunks cost less in the tree than as blobs. */
export const MAX_LITERAL_BYTES = 96;

export const offsetKey = (offset: number): ByteString => integerKey(offset, OFFSET_BYTES);

export const keyOffset = (key: ByteString): number => keyInteger(key, OFFSET_BYTES);

export const encodeLiteral = (bytes: Buffer): Buffer => new ByteWriter().byte(LITERAL).bytes(bytes).finish();

export function encodeChunk(chunk: StoredChunk, at: number, length: number): Buffer {
  const isWhole = length === chunk.length;
  const writer = new ByteWriter(48).byte(isWhole ? WHOLE_BLOB : PART_OF_BLOB);
  writer.hex(chunk.hash).integer(chunk.length);
  return (isWhole ? writer : writer.integer(at).integer(length)).finish();
}

export function decodeChunk([key, value]: MapEntry): Span {
  const end = keyOffset(key);
  const reader = new ByteReader(value, 'a chunk reference');
  const form = reader.byte();
  if (form > PART_OF_BLOB) reader.fail('has an unknown form');
  const source =
    form === LITERAL ? reader.bytes() : { hash: reader.hex(HASH_BYTES) as Hash, length: reader.integer() };
  const at = form === PART_OF_BLOB ? reader.integer() : 0;
  const length = form === PART_OF_BLOB ? reader.integer() : source.length;
  reader.end();
  if (length === 0 || length > end || at + length > source.length) reader.fail('is out of range');
  return { start: end - length, end, source, at };
}

/** The chunks that end after `offset`, in order. */
export function* chunksAfter(tree: MerkleMap, offset: number): Generator<Span> {
  for (const entry of tree.entries({ from: offsetKey(offset + 1) })) yield decodeChunk(entry);
}

/** Covers `[from, until)` exactly, with holes where there is no chunk. */
export function* fileSpans(tree: MerkleMap, from: number, until: number): Generator<Span> {
  let position = from;
  if (from >= until) return;
  for (const chunk of chunksAfter(tree, from)) {
    if (chunk.start >= until) break;
    if (chunk.start > position) yield hole(position, chunk.start);
    yield clip(chunk, position, until);
    position = chunk.end;
    if (position >= until) return;
  }
  yield hole(position, until);
}
