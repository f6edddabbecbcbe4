import type { Hash } from './hash.js';

/** Blobs in one buffer, where the newest overwrites the oldest. It leaves the garbage collector nothing to do. */
export class RingCache {
  readonly #capacity: number;
  #memory: Buffer | undefined;
  /** Oldest first. Positions count up for ever, and wrap only when they address the memory. */
  readonly #places = new Map<Hash, { start: number; length: number }>();
  #end = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** Valid until the next `add`. */
  get(hash: Hash): Buffer | undefined {
    const place = this.#places.get(hash);
    return place && this.#at(place.start, place.length);
  }

  /** `fill` writes the blob in place. If it throws, the blob is not added. */
  add(hash: Hash, length: number, fill: (room: Buffer) => void): Buffer {
    const left = this.#capacity - (this.#end % this.#capacity);
    const start = length > left ? this.#end + left : this.#end;
    this.#end = start + length;
    this.#places.delete(hash);
    for (const [old, place] of this.#places) {
      if (place.start >= this.#end - this.#capacity) break;
      this.#places.delete(old);
    }
    const room = this.#at(start, length);
    fill(room);
    this.#places.set(hash, { start, length });
    return room;
  }

  #at(start: number, length: number): Buffer {
    this.#memory ??= Buffer.allocUnsafeSlow(this.#capacity);
    const offset = start % this.#capacity;
    return this.#memory.subarray(offset, offset + length);
  }
}
