import { VarveError } from '../../base/errors.js';
import type { BlobCodec } from '../../store/blob-codec.js';
import type { Hash } from '../../store/hash.js';
import type { Backend, ByteRange } from '../backend/backend.js';
import { inBatchesWeighing, inParallel } from '../parallel.js';
import { ReadAhead } from '../read-ahead.js';
import { intactRecords, joinRecords, openRecord } from '../records.js';
import { FULL_ANSWER_BYTES } from '../remote.js';
import { type IndexEntry, packObject } from './segment.js';

const PARALLEL_READS = 8;
/** Records with less than this between them are read in one request. */
const MAX_GAP_BYTES = 16 * 1024;
const MAX_RUN_BYTES = 8 * 2 ** 20;

/** A place that may hold packs. */
export interface Site {
  backend(): Promise<Backend>;
  /** Hears that it did not answer. */
  failed(): void;
}

interface Run extends ByteRange {
  pack: string;
  entries: IndexEntry[];
}

function runsOf(entries: IndexEntry[]): Run[] {
  const runs: Run[] = [];
  for (const entry of entries.toSorted(
    (a, b) => Number(a.pack > b.pack) - Number(a.pack < b.pack) || a.offset - b.offset,
  )) {
    const { pack, offset, length } = entry;
    const run = runs.at(-1);
    if (
      run?.pack === pack &&
      offset - run.offset - run.length < MAX_GAP_BYTES &&
      run.length < MAX_RUN_BYTES
    ) {
      run.length = Math.max(run.length, offset + length - run.offset);
      run.entries.push(entry);
    } else runs.push({ pack, offset, length, entries: [entry] });
  }
  return runs;
}

/** What one reading has come to so far. */
export class Harvest {
  readonly records = new Map<Hash, Buffer>();
  readonly neighbours: Buffer[] = [];
  /** The first failure of a site, which matters only if a blob is found nowhere else. */
  failure: VarveError | undefined;

  get isFull(): boolean {
    return [...this.records.values()].reduce((sum, { length }) => sum + length, 0) >= FULL_ANSWER_BYTES;
  }

  joined(): Buffer {
    return Buffer.concat([...this.records.values(), ...this.neighbours]);
  }
}

/** Reads records by their locations, from the first site that has them intact. */
export class PackReader {
  readonly #sites: () => Site[];
  readonly #codec: () => BlobCodec;
  readonly #readAheads = new WeakMap<Site, ReadAhead>();

  /** `sites` gives them in the order to try. */
  constructor(sites: () => Site[], codec: () => BlobCodec) {
    this.#sites = sites;
    this.#codec = codec;
  }

  /** Stops once the harvest is full. */
  async read(entries: IndexEntry[], harvest: Harvest): Promise<void> {
    for (const batch of inBatchesWeighing(FULL_ANSWER_BYTES, entries, ({ length }) => length)) {
      if (harvest.isFull) return;
      await inParallel(PARALLEL_READS, runsOf(batch), (run) => this.#readRun(run, harvest));
    }
  }

  readAround(entry: IndexEntry, limit: number, harvest: Harvest): Promise<void> {
    return this.#trySites(harvest, async (site) => {
      const found = await this.#readAheadOf(site).read(entry, limit);
      if (found === undefined || !openRecord(this.#codec(), entry.hash, found.record)) return false;
      harvest.records.set(entry.hash, found.record);
      for (const bytes of found.around)
        harvest.neighbours.push(joinRecords(intactRecords(this.#codec(), bytes)));
      return true;
    });
  }

  #readRun(run: Run, harvest: Harvest): Promise<void> {
    const isWanted = ({ hash }: IndexEntry): boolean => !harvest.records.has(hash);
    return this.#trySites(harvest, async (site) => {
      if (!run.entries.some(isWanted)) return true;
      const range = { offset: run.offset, length: run.length };
      const bytes = await (await site.backend()).read(packObject(run.pack), range);
      for (const { hash, offset, length } of run.entries.filter(isWanted)) {
        const record = bytes?.subarray(offset - run.offset).subarray(0, length);
        if (record && openRecord(this.#codec(), hash, record)) harvest.records.set(hash, record);
      }
      return !run.entries.some(isWanted);
    });
  }

  async #trySites(harvest: Harvest, attempt: (site: Site) => Promise<boolean>): Promise<void> {
    for (const site of this.#sites()) {
      try {
        if (await attempt(site)) return;
      } catch (error) {
        if (!(error instanceof VarveError)) throw error;
        site.failed();
        harvest.failure ??= error;
      }
    }
  }

  #readAheadOf(site: Site): ReadAhead {
    const readAhead =
      this.#readAheads.get(site) ??
      new ReadAhead(async (pack, range) => (await site.backend()).read(packObject(pack), range));
    this.#readAheads.set(site, readAhead);
    return readAhead;
  }
}
