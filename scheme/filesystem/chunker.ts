import { hashKey } from '../map/splitter.js';

/** Chunks average `min + 2 ** bits` bytes. `min` is at least 32, the width of the rolling hash. */
export interface ChunkShape {
  min: number;
  max: number;
  bits: number;
}

export const CHUNK_SHAPE: ChunkShape = { min: 32 * 1024, max: 256 * 1024, bits: 15 };

const WINDOW = 32;

/** Finds content-defined chunk boundaries with a gear hash, so that an insertion moves only its neighbours. */
export class Chunker {
  readonly #gear: Int32Array;
  readonly #shape: ChunkShape;

  constructor(seed: number, shape: ChunkShape) {
    this.#gear = Int32Array.from({ length: 256 }, (_, byte) => hashKey(String.fromCharCode(byte), seed));
    this.#shape = shape;
  }

  /**
   * The end of the chunk that begins at `start`, or undefined if it lies beyond `end`. No boundary lies at or
   * before `searched`, which saves scanning those bytes again.
   */
  findEnd(bytes: Buffer, start: number, end: number, searched: number): number | undefined {
    const first = Math.max(start + this.#shape.min, searched);
    const last = Math.min(end, start + this.#shape.max);
    const found =
      first < last ? findBoundary(this.#gear, -1 << (32 - this.#shape.bits), bytes, first, last) : undefined;
    return found ?? (last === start + this.#shape.max ? last : undefined);
  }
}

/** The first place in `(first, last]` where the hash has none of the bits of `mask`. */
function findBoundary(
  gear: Int32Array,
  mask: number,
  bytes: Buffer,
  first: number,
  last: number,
): number | undefined {
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let hash = 0;
  let index = first - WINDOW;
  for (; index < first; index++) hash = ((hash << 1) + (gear[words.getUint8(index)] as number)) | 0;
  // Four bytes to a load nearly doubles the speed.
  for (; index + 4 <= last; index += 4) {
    const word = words.getInt32(index, true);
    hash = ((hash << 1) + (gear[word & 255] as number)) | 0;
    if ((hash & mask) === 0) return index + 1;
    hash = ((hash << 1) + (gear[(word >>> 8) & 255] as number)) | 0;
    if ((hash & mask) === 0) return index + 2;
    hash = ((hash << 1) + (gear[(word >>> 16) & 255] as number)) | 0;
    if ((hash & mask) === 0) return index + 3;
    hash = ((hash << 1) + (gear[word >>> 24] as number)) | 0;
    if ((hash & mask) === 0) return index + 4;
  }
  for (; index < last; index++) {
    hash = ((hash << 1) + (gear[words.getUint8(index)] as number)) | 0;
    if ((hash & mask) === 0) return index + 1;
  }
  return undefined;
}
