import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { copyInto } from '../../base/bytes.js';
import { present } from '../../base/errors.js';
import { BlobCodec } from '../blob-codec.js';
import type { Hash } from '../hash.js';
import type { StoreKey } from '../keys.js';
import { readRecord } from '../pack-format.js';
import type { PackStore } from '../pack-store.js';
import type { Store } from '../store.js';
import {
  BATCH_BLOBS,
  BATCH_BYTES,
  type Batch,
  type BatchedBlob,
  encodeBatch,
  isEncoded,
  newBatch,
  recordAt,
} from './batch.js';

/** Less than this is done sooner than a thread starts. */
const BATCHES_BEFORE_THREAD = 4;
/** With this many waiting for the thread, the caller encodes the next one itself. */
const MAX_SENT = 4;
/** The caller never yields, so it cannot hear that the thread has died. After this long it does without. */
const PATIENCE_MILLISECONDS = 5000;

/** A store for putting very much. It looks blobs up in batches, and compresses them on a second thread. */
export class BulkStore implements Store {
  readonly #store: PackStore;
  readonly #key: StoreKey | undefined;
  readonly #codec: BlobCodec;
  /** Put here, and not yet in the store. */
  readonly #pending = new Map<Hash, [Batch, BatchedBlob]>();
  /** Oldest first. */
  readonly #sent: Batch[] = [];
  readonly #spare: Batch[] = [];
  #open = newBatch();
  #batches = 0;
  #thread: Worker | undefined;
  #wantsThread = availableParallelism() > 1;

  /** `key` is the store's. */
  constructor(store: PackStore, key: StoreKey | undefined) {
    this.#store = store;
    this.#key = key;
    this.#codec = new BlobCodec(key);
  }

  get boundarySeed(): number {
    return this.#store.boundarySeed;
  }

  get(hash: Hash, isStructure?: boolean): Buffer {
    const pending = this.#pending.get(hash);
    if (pending === undefined) return this.#store.get(hash, isStructure);
    const [{ plain }, { start, end }] = pending;
    return Buffer.from(new Uint8Array(plain, start, end - start));
  }

  has(hash: Hash): boolean {
    return this.#pending.has(hash) || this.#store.has(hash);
  }

  put(bytes: Uint8Array, isStructure = false): Hash {
    if (bytes.length > BATCH_BYTES) return this.#store.put(bytes, isStructure);
    const hash = this.#codec.name(bytes);
    if (this.#pending.has(hash)) return hash;
    const { blobs } = this.#open;
    if (blobs.length === BATCH_BLOBS || (blobs.at(-1)?.end ?? 0) + bytes.length > BATCH_BYTES)
      this.#endBatch();
    const batch = this.#open;
    const start = batch.blobs.at(-1)?.end ?? 0;
    const blob = { hash, start, end: start + bytes.length, isStructure };
    copyInto(Buffer.from(batch.plain), start, bytes);
    batch.blobs.push(blob);
    this.#pending.set(hash, [batch, blob]);
    return hash;
  }

  commit(): void {
    this.#endBatch();
    for (let batch = this.#sent.shift(); batch !== undefined; batch = this.#sent.shift()) {
      if (this.#thread !== undefined) Atomics.wait(batch.isEncoded, 0, 0, PATIENCE_MILLISECONDS);
      // Being woken proves nothing: the notice may be from the last use of this memory.
      const isLate = !isEncoded(batch);
      if (isLate) this.#stopThread();
      // A thread that is only slow may still write to the batch's own memory.
      this.#add(isLate ? this.#encoded({ ...newBatch(), plain: batch.plain, blobs: batch.blobs }) : batch);
    }
    this.#store.commit();
  }

  abandon(): void {
    this.#drop();
    this.#store.abandon();
  }

  /** The store beneath stays open. */
  close(): void {
    this.#drop();
    this.#stopThread();
  }

  #endBatch(): void {
    const batch = this.#open;
    this.#open = this.#spare.pop() ?? newBatch();
    const lacking = this.#store.lacking(batch.blobs.map(({ hash }) => hash));
    for (const { hash } of batch.blobs) if (!lacking.has(hash)) this.#pending.delete(hash);
    batch.blobs = batch.blobs.filter(({ hash }) => lacking.has(hash));
    while (this.#sent[0] !== undefined && isEncoded(this.#sent[0])) {
      this.#add(present(this.#sent.shift()));
    }
    const thread =
      batch.blobs.length > 0 && this.#sent.length < MAX_SENT ? this.#threadIfWorthIt() : undefined;
    if (thread === undefined) this.#add(this.#encoded(batch));
    else this.#sent.push(batch);
    thread?.postMessage(batch);
  }

  #encoded(batch: Batch): Batch {
    encodeBatch(this.#codec, batch);
    return batch;
  }

  #add(batch: Batch): void {
    for (const [index, { hash, isStructure }] of batch.blobs.entries()) {
      this.#store.add(present(readRecord(recordAt(batch, index))), isStructure);
      this.#pending.delete(hash);
    }
    batch.blobs = [];
    Atomics.store(batch.isEncoded, 0, 0);
    this.#spare.push(batch);
  }

  #threadIfWorthIt(): Worker | undefined {
    if (this.#thread !== undefined || !this.#wantsThread || ++this.#batches <= BATCHES_BEFORE_THREAD)
      return this.#thread;
    this.#thread = new Worker(new URL('./encoding-thread.js', import.meta.url), { workerData: this.#key });
    // Whatever it leaves undone is done on this thread, where the same failure would be thrown.
    this.#thread.on('error', () => {}).unref();
    return this.#thread;
  }

  #stopThread(): void {
    void this.#thread?.terminate();
    this.#thread = undefined;
    this.#wantsThread = false;
  }

  #drop(): void {
    this.#pending.clear();
    this.#sent.length = 0;
    this.#open.blobs = [];
  }
}

/** Runs `work` on a `BulkStore`, and commits what it put. */
export function inBulk<T>(store: PackStore, key: StoreKey | undefined, work: (bulk: Store) => T): T {
  const bulk = new BulkStore(store, key);
  try {
    const result = work(bulk);
    bulk.commit();
    return result;
  } finally {
    bulk.close();
  }
}
