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
    const gear = this.#gear;
    const shift = 32 - this.#shape.bits;
    const first = Math.max(start + this.#shape.min, searched);
    const last = Math.min(end, start + this.#shape.max);
    if (first < last) {
      let hash = 0;
      let index = first - WINDOW;
      for (; index < first; index++) hash = ((hash << 1) + (gear[bytes[index] as number] as number)) | 0;
      for (; index < last; index++) {
        hash = ((hash << 1) + (gear[bytes[index] as number] as number)) | 0;
        if (hash >>> shift === 0) return index + 1;
      }
    }
    return last === start + this.#shape.max ? last : undefined;
  }
}
