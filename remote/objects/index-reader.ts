import { present } from '../../base/errors.js';
import { scratchDatabase } from '../../base/scratch-database.js';
import type { Hash } from '../../store/hash.js';
import type { Backend } from '../backend/backend.js';
import { inParallel } from '../parallel.js';
import {
  damagedSegment,
  entryAt,
  homeOf,
  type IndexEntry,
  PART_SLOTS,
  partObject,
  type Segment,
  SLOT_BYTES,
} from './segment.js';

const PAGE_SLOTS = 64;
const PAGE_BYTES = PAGE_SLOTS * SLOT_BYTES;
/** About 900 kB. It divides a part. */
const BLOCK_PAGES = 256;
/** A segment of this many pages is read whole. */
const SMALL_PAGES = 24;
/** A request is reckoned to cost as much as this many pages. */
const PAGES_PER_REQUEST = 8;
const PARALLEL_LOOKUPS = 16;

/** Looks blobs up in a remote's index, and keeps the pages that it has read. */
export class IndexReader {
  readonly #url: string;
  readonly #backend: Backend;
  readonly #database = scratchDatabase('CREATE TABLE pages (segment, page, bytes, UNIQUE (segment, page))');
  readonly #getPage = this.#database
    .prepare<[string, number], Buffer>('SELECT bytes FROM pages WHERE segment = ? AND page = ?')
    .pluck();
  readonly #addPage = this.#database.prepare('INSERT OR IGNORE INTO pages VALUES (?, ?, ?)');
  readonly #lookups = new Map<string, number>();
  readonly #reading = new Map<string, Promise<void>>();

  constructor(url: string, backend: Backend) {
    this.#url = url;
    this.#backend = backend;
  }

  /** Where the blobs lie, by the first of the segments that knows each, or with `isThorough` by all of them. */
  async locate(segments: Segment[], hashes: Hash[], isThorough = false): Promise<Map<Hash, IndexEntry[]>> {
    const found = new Map<Hash, IndexEntry[]>();
    // Small segments are read once and for all, and the largest is the likeliest of the rest.
    const isSmall = ({ slots }: Segment): number => Number(slots <= SMALL_PAGES * PAGE_SLOTS);
    for (const segment of segments.toSorted((a, b) => isSmall(b) - isSmall(a) || b.entries - a.entries)) {
      const wanted = isThorough ? hashes : hashes.filter((hash) => !found.has(hash));
      this.#lookups.set(segment.name, (this.#lookups.get(segment.name) ?? 0) + wanted.length);
      await inParallel(PARALLEL_LOOKUPS, wanted, async (hash) => {
        const entries = await this.#find(segment, hash);
        if (entries.length > 0) found.set(hash, [...(found.get(hash) ?? []), ...entries]);
      });
    }
    return found;
  }

  close(): void {
    this.#database.close();
  }

  async #find(segment: Segment, hash: Hash): Promise<IndexEntry[]> {
    const entries: IndexEntry[] = [];
    let bytes: Buffer | undefined;
    for (let slot = homeOf(hash, segment.homes); slot < segment.slots; slot++) {
      const page = Math.floor(slot / PAGE_SLOTS);
      if (bytes === undefined || slot % PAGE_SLOTS === 0) {
        bytes = this.#getPage.get(segment.name, page) ?? (await this.#load(segment, page));
      }
      const entry = entryAt(bytes, (slot % PAGE_SLOTS) * SLOT_BYTES);
      if (entry === undefined || entry.hash > hash) break;
      if (entry.hash === hash) entries.push(entry);
    }
    return entries;
  }

  /** Reads by the block once single lookups have cost as much as the whole segment would. */
  async #load(segment: Segment, page: number): Promise<Buffer> {
    const pages = Math.ceil(segment.slots / PAGE_SLOTS);
    const isBulk = pages <= Math.max(SMALL_PAGES, (this.#lookups.get(segment.name) ?? 0) * PAGES_PER_REQUEST);
    const block = page - (page % BLOCK_PAGES);
    const first = isBulk ? block : page;
    const end = Math.min(pages, block + BLOCK_PAGES, isBulk ? pages : page + 2);
    const key = `${segment.name} ${first} ${end}`;
    const reading =
      this.#reading.get(key) ?? this.#read(segment, first, end).finally(() => this.#reading.delete(key));
    this.#reading.set(key, reading);
    await reading;
    return present(this.#getPage.get(segment.name, page));
  }

  async #read(segment: Segment, first: number, end: number): Promise<void> {
    const slot = first * PAGE_SLOTS;
    const length = (Math.min(segment.slots, end * PAGE_SLOTS) - slot) * SLOT_BYTES;
    const name = partObject(segment, Math.floor(slot / PART_SLOTS));
    const bytes = await this.#backend.read(name, { offset: (slot % PART_SLOTS) * SLOT_BYTES, length });
    if (bytes?.length !== length) throw damagedSegment(this.#url, segment);
    for (let page = first; page < end; page++) {
      this.#addPage.run(
        segment.name,
        page,
        bytes.subarray((page - first) * PAGE_BYTES).subarray(0, PAGE_BYTES),
      );
    }
  }
}
