import { present, VarveError } from '../base/errors.js';
import type { BlobVisitor } from '../scheme/scheme.js';
import { type Hash, shortHash } from '../store/hash.js';
import type { PackStore } from '../store/pack-store.js';
import { asBuffer, type Fetcher } from './fetcher.js';
import { HashQueue } from './hash-queue.js';
import { Neighbourhood } from './neighbourhood.js';
import { inBatches, inParallel } from './parallel.js';
import { recordsIn } from './records.js';

const BATCH_BLOBS = 256;
const BATCHES_IN_FLIGHT = 4;

/** Hears of each blob that moves, and of how many bytes or blobs are to move if that is known. */
export interface Meter {
  totalBytes?: number | undefined;
  totalItems?: number | undefined;
  add(bytes: number, blobs?: number): void;
}

export interface Moved {
  blobs: number;
  bytes: number;
}

/**
 * Copies blobs from a remote into a store, as a walk names them. A node is needed at once, and comes with its
 * neighbours. Data waits for `finish`, and comes in batches.
 */
export class Download implements BlobVisitor {
  readonly moved: Moved = { blobs: 0, bytes: 0 };
  readonly #store: PackStore;
  readonly #fetcher: Fetcher;
  readonly #from: string | undefined;
  readonly #meter: Meter | undefined;
  readonly #wanted = new HashQueue();
  readonly #neighbours: Neighbourhood;

  /** With no `from`, any of the store's remotes will do. */
  constructor(store: PackStore, fetcher: Fetcher, from: string | undefined, meter?: Meter) {
    this.#store = store;
    this.#fetcher = fetcher;
    this.#from = from;
    this.#meter = meter;
    this.#neighbours = new Neighbourhood(fetcher, from);
  }

  node(hash: Hash): boolean {
    if (!this.#takeIfNear(hash, true)) this.#keep(hash, this.#neighbours.fetch(hash), true);
    return true;
  }

  data(hash: Hash): void {
    if (!this.#takeIfNear(hash, false)) this.#wanted.add(hash);
  }

  async finish(): Promise<void> {
    if (this.#meter !== undefined) this.#meter.totalItems = this.moved.blobs + this.#wanted.size;
    // The order of the walk is the order in which a push wrote them, and a later push will read them.
    let turn: Promise<unknown> = Promise.resolve();
    await inParallel(BATCHES_IN_FLIGHT, inBatches(BATCH_BLOBS, this.#wanted), (hashes) => {
      const reading = Promise.allSettled([this.#read(hashes)]);
      turn = turn.then(async () => {
        const [read] = await reading;
        if (read.status === 'rejected') throw read.reason;
        let rest = this.#keepData(hashes, read.value);
        while (rest.length > 0) rest = this.#keepData(rest, await this.#read(rest));
      });
      return turn;
    });
  }

  /** Keeps what has come, so that another try need not fetch it again. */
  close(): void {
    this.#wanted.close();
    this.#store.commit();
  }

  async #read(hashes: Hash[]): Promise<Buffer> {
    return asBuffer(await this.#fetcher.run('read', this.#from, hashes));
  }

  /** Returns the blobs to ask for again. */
  #keepData(hashes: Hash[], answer: Buffer): Hash[] {
    const records = new Map(Array.from(recordsIn(answer), ({ hash, record }) => [hash, record]));
    const rest = hashes.filter((hash) => !records.has(hash));
    if (rest.length === hashes.length) throw this.#lacking(present(rest[0]));
    for (const hash of hashes) if (records.has(hash)) this.#keep(hash, records.get(hash), false);
    return rest;
  }

  #takeIfNear(hash: Hash, isStructure: boolean): boolean {
    if (this.#store.has(hash)) return true;
    const record = this.#neighbours.near(hash) ?? this.#store.cachedRecord(hash);
    if (record !== undefined) this.#keep(hash, record, isStructure);
    return record !== undefined;
  }

  #keep(hash: Hash, record: Buffer | undefined, isStructure: boolean): void {
    if (record === undefined) throw this.#lacking(hash);
    this.#store.putRecord(record, isStructure);
    this.moved.blobs++;
    this.moved.bytes += record.length;
    this.#meter?.add(record.length);
  }

  #lacking(hash: Hash): VarveError {
    const message = `blob ${shortHash(hash)} is missing or damaged in ${this.#from ?? 'every remote'}`;
    return new VarveError(
      'damaged',
      message,
      'run `varve check --remote NAME --repair` in a store that has it',
    );
  }
}
