import { LRUCache } from 'lru-cache';
import type { BlobLocation } from '../store/pack-format.js';
import type { ByteRange } from './backend/backend.js';
import { recordsIn } from './records.js';

const FIRST_WINDOW_BYTES = 32 * 1024;
/** Earlier reads within this distance always count as nearby. */
const MIN_REACH_BYTES = 512 * 1024;
/** After more reads than one path takes, all of a pack that has had a few counts as nearby. */
const MANY_READS = 16;
const FEW_WINDOWS = 3;
/** An earlier window under this share of the new one is read again, to save the request for what lies past it. */
const NEGLIGIBLE_SHARE = 1 / 4;
const MAX_WINDOWS_PER_PACK = 256;

interface Window {
  start: number;
  end: number;
  /** Set while it is on its way. Afterwards the window shrinks to the whole records in it. */
  coming: Promise<Buffer | undefined> | undefined;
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
  #reads = 0;

  constructor(read: (pack: string, range: ByteRange) => Promise<Buffer | undefined>) {
    this.#read = read;
  }

  /** The record's bytes, and the bytes around it that no other call returns. Undefined if the pack is gone. */
  async read(wanted: BlobLocation, limit: number): Promise<{ record: Buffer; around: Buffer[] } | undefined> {
    const { pack, offset, length } = wanted;
    let windows = this.#windows.get(pack) ?? [];
    const holder = windows.findLast(({ start, end }) => start <= offset && offset + length <= end);
    if (holder?.coming !== undefined) {
      const at = offset - holder.start;
      const bytes = await holder.coming;
      return bytes && { record: bytes.subarray(at, at + length), around: [] };
    }
    // A record that was read before has left the cache, and so have its neighbours.
    if (holder !== undefined) windows = [];
    const window = this.#choose(windows, wanted, limit);
    this.#windows.set(pack, [...windows.slice(-MAX_WINDOWS_PER_PACK), window]);
    try {
      window.coming = this.#read(pack, { offset: window.start, length: sizeOf(window) });
      const bytes = await window.coming;
      if (bytes === undefined) return undefined;
      const at = offset - window.start;
      const [first] = recordsIn(bytes.subarray(0, at));
      let end = at + length;
      for (const found of recordsIn(bytes.subarray(at + length)))
        end = at + length + found.offset + found.record.length;
      const start = first?.offset ?? at;
      [window.start, window.end] = [window.start + start, window.start + end];
      const around = [bytes.subarray(start, at), bytes.subarray(at + length, end)];
      return { record: bytes.subarray(at, at + length), around };
    } finally {
      window.coming = undefined;
    }
  }

  #choose(windows: Window[], { offset, length }: BlobLocation, limit: number): Window {
    const reach = Math.max(MIN_REACH_BYTES, ...windows.map((window) => 2 * sizeOf(window)));
    const isNear = ({ start, end }: Window): boolean => end > offset - reach && start < offset + reach;
    const nearby =
      ++this.#reads > MANY_READS && windows.length >= FEW_WINDOWS ? windows : windows.filter(isNear);
    // A reader that runs off the end of one pack goes on at the start of the next, and a directory may span two.
    const carried = windows.length > 0 ? 0 : this.#lastSize >> Number(offset >= FIRST_WINDOW_BYTES);
    const earned = Math.floor(0.75 * nearby.reduce((sum, window) => sum + sizeOf(window), 0));
    const spare = Math.min(limit, Math.max(FIRST_WINDOW_BYTES, earned, carried));
    this.#lastSize = spare;
    const [first, last] = [offset, offset + length];
    const walls = windows.filter((window) => sizeOf(window) >= spare * NEGLIGIBLE_SHARE);
    const floor = Math.max(0, ...walls.filter(({ start }) => start <= first).map(({ end }) => end));
    const ceiling = Math.min(...walls.filter(({ end }) => end >= last).map(({ start }) => start));
    const [roomBefore, roomAfter] = [Math.max(0, first - floor), Math.max(0, ceiling - last)];
    const before = Math.min(roomBefore, Math.max(Math.floor(spare / 2), spare - roomAfter));
    return { start: first - before, end: last + Math.min(roomAfter, spare - before), coming: undefined };
  }
}
