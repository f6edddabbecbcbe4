// Records that wait to be verified, in memory that two threads share. Either thread may verify any of them.
import { present } from '../../base/errors.js';
import { type BlobCodec, isStoredAsIs } from '../blob-codec.js';
import { RECORD_HEADER_BYTES, readRecord } from '../pack-format.js';

export const MAX_CHUNK_BYTES: number = 256 * 1024;
/** For a chunk's record, and the header of the one after it. */
export const RECORD_ROOM_BYTES: number = MAX_CHUNK_BYTES + 4096;
export const SLOT_COUNT = 32;

const SLOT_BYTES = RECORD_ROOM_BYTES + MAX_CHUNK_BYTES;
const STATE = { empty: 0, waiting: 1, taken: 2, verified: 3 };
/** Each slot has these numbers. The count of offers follows the last slot's. */
const WORD = { state: 0, recordLength: 1, plainStart: 2, count: 3 };
const OFFERS = SLOT_COUNT * WORD.count;
const CLOSED = -1;

export interface SlotMemory {
  bytes: SharedArrayBuffer;
  words: Int32Array;
}

export const newSlotMemory = (): SlotMemory => ({
  bytes: new SharedArrayBuffer(SLOT_COUNT * SLOT_BYTES),
  words: new Int32Array(new SharedArrayBuffer(4 * (OFFERS + 1))),
});

const wordOf = (slot: number, word: number): number => slot * WORD.count + word;

export class Slots {
  readonly #bytes: Buffer;
  readonly #words: Int32Array;
  readonly #codec: BlobCodec;

  constructor({ bytes, words }: SlotMemory, codec: BlobCodec) {
    this.#bytes = Buffer.from(bytes);
    this.#words = words;
    this.#codec = codec;
  }

  /** Empties a slot and returns its room for a record, unless the other thread is at work there. */
  clear(slot: number): Buffer | undefined {
    if (this.#move(slot, STATE.waiting, STATE.empty) === STATE.taken) return undefined;
    Atomics.store(this.#words, wordOf(slot, WORD.state), STATE.empty);
    return this.#part(slot * SLOT_BYTES, RECORD_ROOM_BYTES);
  }

  /** The slot's room now holds a record. */
  offer(slot: number, recordLength: number): void {
    this.#words[wordOf(slot, WORD.recordLength)] = recordLength;
    Atomics.store(this.#words, wordOf(slot, WORD.state), STATE.waiting);
    this.#announce((Atomics.load(this.#words, OFFERS) + 1) % 2 ** 30);
  }

  /** Verifies the slot's record if that waits, and returns whether it did. A bad one leaves the slot empty. */
  verify(slot: number): boolean {
    if (this.#move(slot, STATE.waiting, STATE.taken) !== STATE.waiting) return false;
    let state = STATE.verified;
    try {
      this.#words[wordOf(slot, WORD.plainStart)] = this.#decode(slot);
    } catch {
      // Whoever wants that chunk reads it in the ordinary way, and meets the same failure.
      state = STATE.empty;
    }
    Atomics.store(this.#words, wordOf(slot, WORD.state), state);
    Atomics.notify(this.#words, wordOf(slot, WORD.state));
    return true;
  }

  isTaken(slot: number): boolean {
    return Atomics.load(this.#words, wordOf(slot, WORD.state)) === STATE.taken;
  }

  /** The plain bytes, if they are verified now or within `patience` milliseconds. */
  verified(slot: number, length: number, patience: number): Buffer | undefined {
    const state = wordOf(slot, WORD.state);
    Atomics.wait(this.#words, state, STATE.taken, patience);
    if (Atomics.load(this.#words, state) !== STATE.verified) return undefined;
    return this.#part(present(this.#words[wordOf(slot, WORD.plainStart)]), length);
  }

  /** Verifies what is offered, until the other thread calls `close`. */
  serve(): void {
    for (let next = 0, offers = 0; offers !== CLOSED; offers = Atomics.load(this.#words, OFFERS)) {
      for (let idle = 0; idle < SLOT_COUNT; next = (next + 1) % SLOT_COUNT) {
        idle = this.verify(next) ? 0 : idle + 1;
      }
      Atomics.wait(this.#words, OFFERS, offers);
    }
  }

  close(): void {
    this.#announce(CLOSED);
  }

  /** Returns where the plain bytes start. */
  #decode(slot: number): number {
    const start = slot * SLOT_BYTES;
    const record = this.#part(start, present(this.#words[wordOf(slot, WORD.recordLength)]));
    const blob = present(readRecord(record));
    const plainStart = start + (isStoredAsIs(blob) ? RECORD_HEADER_BYTES : RECORD_ROOM_BYTES);
    this.#codec.decodeOwnInto(blob, this.#part(plainStart, blob.plainLength));
    return plainStart;
  }

  /** Returns the state that it found. */
  #move(slot: number, from: number, to: number): number {
    return Atomics.compareExchange(this.#words, wordOf(slot, WORD.state), from, to);
  }

  #announce(offers: number): void {
    Atomics.store(this.#words, OFFERS, offers);
    Atomics.notify(this.#words, OFFERS);
  }

  #part(start: number, length: number): Buffer {
    return this.#bytes.subarray(start, start + length);
  }
}
