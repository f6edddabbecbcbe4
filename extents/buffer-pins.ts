import type { Hash } from '../store/hash.js';
import type { Hold } from '../store/store-locks.js';

/**
 * Pins for the roots that a write buffer may take chunks from. The collector finds a shared chunk in a buffer's
 * tables only after a commit, so until then no pin is given up: the chunk may have come from that root.
 */
export class BufferPins {
  readonly #pin: (root: Hash) => Hold;
  readonly #uncommitted = new Set<object>();
  readonly #deferred: Hold[] = [];

  constructor(pin: (root: Hash) => Hold) {
    this.#pin = pin;
  }

  take(root: Hash): Hold {
    const pin = this.#pin(root);
    return { release: () => (this.#uncommitted.size > 0 ? this.#deferred.push(pin) : pin.release()) };
  }

  noteSharedChunk(buffer: object): void {
    this.#uncommitted.add(buffer);
  }

  noteCommit(buffer: object): void {
    if (!this.#uncommitted.delete(buffer) || this.#uncommitted.size > 0) return;
    for (const pin of this.#deferred.splice(0)) pin.release();
  }
}
