import { LRUCache } from 'lru-cache';
import type { BlobLocation } from '../store/pack-format.js';
import type { ByteRange } from './backend/backend.js';

const FIRST_WINDOW_BYTES = 32 * 1024;
/** Earlier reads within this distance always count as nearby. */
const MIN_REACH_BYTES = 512 * 1024;
const MAX_WINDOWS_PER_PACK = 256;

interface Window {
  start: number;
  end: number;
  /** Set while it is on its way. */
  bytes: Promise<Buffer | undefined> | undefined;
}

const sizeOf = ({ start, end }: Window): number => end - start;

/**
 * Reads a record together with its neighbours in the pack, which were written with it and so tend to be read with
 * it. The window follows how much was read nearby: one file costs little, and a whole directory few requests.
 */
export class ReadAhead {
  readonly #read: (pack: string, range: ByteRange) => Promise<Buffer | undefined>;
  readonly #windows = new LRUCache<string, Window[]>({ max: 256 });
  #lastSize = 0;

  constructor(read: (pack: string, range: ByteRange) => Promise<Buffer | undefined>) {
    this.#read = read;
  }

  /** The record's bytes, and the bytes around it that no other call returns. Undefined if the pack is gone. */
  async read(wanted: BlobLocation, limit: number): Promise<{ record: Buffer; around: Buffer[] } | undefined> {
    const { pack, offset, length } = wanted;
    let windows = this.#windows.get(pack) ?? [];
    const holder = windows.findLast(({ start, end }) => start <= offset && offset + length <= end);
    if (holder?.bytes !== undefined) {
      const bytes = await holder.bytes;
      return bytes && { record: bytes.subarray(offset - holder.start).subarray(0, length), around: [] };
    }
    // A record that was read before has left the cache, and so have its neighbours.
    if (holder !== undefined) windows = [];
    const window = this.#choose(windows, wanted, limit);
    this.#windows.set(pack, [...windows.slice(-MAX_WINDOWS_PER_PACK), window]);
    try {
      window.bytes = this.#read(pack, { offset: window.start, length: sizeOf(window) });
      const bytes = await window.bytes;
      if (bytes === undefined) return undefined;
      const at = offset - window.start;
      const around = [bytes.subarray(0, at), bytes.subarray(at + length)];
      return { record: bytes.subarray(at, at + length), around };
    } finally {
      window.bytes = undefined;
    }
  }

  #choose(windows: Window[], { offset, length }: BlobLocation, limit: number): Window {
    const reach = Math.max(MIN_REACH_BYTES, ...windows.map((window) => 2 * sizeOf(window)));
    const nearby = windows.filter(({ start, end }) => end > offset - reach && start < offset + reach);
    // A reader that runs off the end of one pack goes on at the start of the next.
    const carried = windows.length === 0 && offset < FIRST_WINDOW_BYTES ? this.#lastSize : 0;
    const earned = Math.floor(0.75 * nearby.reduce((sum, window) => sum + sizeOf(window), 0));
    const spare = Math.min(limit, Math.max(FIRST_WINDOW_BYTES, earned, carried));
    this.#lastSize = spare;
    const [first, last] = [offset, offset + length];
    const floor = Math.max(0, ...windows.filter(({ start }) => start <= first).map(({ end }) => end));
    const ceiling = Math.min(...windows.filter(({ end }) => end >= last).map(({ start }) => start));
    const [roomBefore, roomAfter] = [Math.max(0, first - floor), Math.max(0, ceiling - last)];
    const before = Math.min(roomBefore, Math.max(Math.floor(spare / 2), spare - roomAfter));
    return { start: first - before, end: last + Math.min(roomAfter, spare - before), bytes: undefined };
  }
}
