import { damaged } from '../base/errors.js';
import { checkBlobSize, nameOf } from './blob-codec.js';
import { type Hash, shortHash } from './hash.js';
import type { Store } from './store.js';

/** A store that lasts as long as the object does. */
export class MemoryStore implements Store {
  readonly boundarySeed = 0;
  readonly #blobs = new Map<Hash, Buffer>();

  get(hash: Hash): Buffer {
    const bytes = this.#blobs.get(hash);
    if (bytes === undefined) throw damaged(`blob ${shortHash(hash)} is missing from the store`);
    return bytes;
  }

  has(hash: Hash): boolean {
    return this.#blobs.has(hash);
  }

  put(bytes: Uint8Array): Hash {
    checkBlobSize(bytes);
    const hash = nameOf(bytes);
    if (!this.#blobs.has(hash)) this.#blobs.set(hash, Buffer.from(bytes));
    return hash;
  }

  commit(): void {}

  abandon(): void {}

  close(): void {
    this.#blobs.clear();
  }
}
