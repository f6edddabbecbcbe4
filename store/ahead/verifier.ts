import { Worker } from 'node:worker_threads';
import type { BlobCodec } from '../blob-codec.js';
import type { Hash } from '../hash.js';
import type { StoreKey } from '../keys.js';
import { newSlotMemory, SLOT_COUNT, Slots } from './slots.js';

/** A chunk takes well under a millisecond. After this long the other thread is not getting a core. */
const PATIENCE_MILLISECONDS = 2;

/** Decodes and verifies chunks on a second thread, before they are asked for. It needs that thread only for speed. */
export class Verifier {
  readonly #slots: Slots;
  readonly #offered = new Map<Hash, { slot: number; length: number }>();
  readonly #hashIn: (Hash | undefined)[] = [];
  #nextSlot = 0;

  constructor(codec: BlobCodec, key: StoreKey | undefined) {
    const memory = newSlotMemory();
    this.#slots = new Slots(memory, codec);
    const thread = new Worker(new URL('./verifying-thread.js', import.meta.url), {
      workerData: { memory, key },
    });
    // Whatever it leaves undone is done on this thread.
    thread.on('error', () => {});
  }

  /**
   * Takes the place of the oldest chunk. `read` puts the record at the start of `room`, and returns its length if
   * its header has this hash and length.
   */
  offer(hash: Hash, length: number, read: (room: Buffer) => number | undefined): void {
    if (this.#offered.has(hash)) return;
    const slot = this.#nextSlot;
    this.#nextSlot = (slot + 1) % SLOT_COUNT;
    const oldest = this.#hashIn[slot];
    if (oldest !== undefined) this.#offered.delete(oldest);
    this.#hashIn[slot] = undefined;
    const room = this.#slots.clear(slot);
    const recordLength = room && read(room);
    if (recordLength === undefined) return;
    this.#hashIn[slot] = hash;
    this.#offered.set(hash, { slot, length });
    this.#slots.offer(slot, recordLength);
  }

  /** The verified bytes of a chunk that was offered lately. They are valid until the next `offer`. */
  get(hash: Hash): Buffer | undefined {
    const offered = this.#offered.get(hash);
    if (offered === undefined) return undefined;
    const { slot, length } = offered;
    this.#slots.verify(slot);
    // Rather than wait for the other thread, this one takes the chunks that follow.
    for (let step = 1; step < SLOT_COUNT && this.#slots.isTaken(slot); step++) {
      this.#slots.verify((slot + step) % SLOT_COUNT);
    }
    return this.#slots.verified(slot, length, PATIENCE_MILLISECONDS);
  }

  /** The thread ends by itself, soon after. */
  close(): void {
    this.#slots.close();
  }
}
