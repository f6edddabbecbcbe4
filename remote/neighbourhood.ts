import { LRUCache } from 'lru-cache';
import type { Hash } from '../store/hash.js';
import { asBuffer, type Fetcher } from './fetcher.js';
import { recordsIn } from './records.js';

/** Fetches records one at a time, for a walk that cannot look ahead, and keeps the neighbours that come along. */
export class Neighbourhood {
  readonly #fetcher: Fetcher;
  readonly #from: string | undefined;
  readonly #records = new LRUCache<Hash, Buffer>({
    maxSize: 48 * 2 ** 20,
    sizeCalculation: (record) => record.length + 200,
  });

  /** With no `from`, any of the store's remotes will do. */
  constructor(fetcher: Fetcher, from: string | undefined) {
    this.#fetcher = fetcher;
    this.#from = from;
  }

  /** A record that has come already. */
  near(hash: Hash): Buffer | undefined {
    return this.#records.get(hash);
  }

  /** It blocks. Undefined if the remote lacks the blob. */
  fetch(hash: Hash): Buffer | undefined {
    let wanted: Buffer | undefined;
    for (const found of recordsIn(asBuffer(this.#fetcher.runNow('readAround', this.#from, hash)))) {
      if (found.hash === hash) wanted = found.record;
      // A copy, so that one record does not keep the whole window in memory.
      else this.#records.set(found.hash, Buffer.from(found.record));
    }
    return wanted;
  }
}
