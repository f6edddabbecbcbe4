import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { damageIn, isDamage, unlessDamaged } from '../base/database-health.js';
import { damaged, present } from '../base/errors.js';
import type { AbsentBlobs } from './absent-blobs.js';
import { BlobCodec, type EncodedBlob } from './blob-codec.js';
import { type BlobCopy, BlobIndex } from './blob-index.js';
import { ChunkReader } from './chunk-reader.js';
import { type Hash, shortHash } from './hash.js';
import type { StoreKey } from './keys.js';
import { Leases } from './leases.js';
import { PackDirectory } from './pack-directory.js';
import { type BlobLocation, readRecord } from './pack-format.js';
import { PackWriter } from './pack-writer.js';
import { Spares } from './spares.js';
import type { Store } from './store.js';
import { type Hold, LOCK, StoreLocks } from './store-locks.js';
import { SuspectPacks } from './suspect-packs.js';

export interface PackStoreLimits {
  packBytes: number;
  cacheBytes: number;
}

/** A verified record, and the plain bytes in it. */
interface Opened {
  record: Buffer;
  bytes: Buffer;
}

const DEFAULT_LIMITS: PackStoreLimits = { packBytes: 32 * 2 ** 20, cacheBytes: 16 * 2 ** 20 };
/** Bounds the writer's table of locations when blobs are tiny. */
const MAX_PACK_BLOBS = 32_768;
const SPARES_AT_ONCE = 1000;
const CACHE_ENTRY_OVERHEAD = 256;

/**
 * The store on disk: `packs/` and `index.db` in a directory. Any number of processes may share it. What `put` was
 * given, or `has` found, is safe from the collector until `settle`, `abandon` or `close`.
 */
export class PackStore implements Store {
  readonly locks: StoreLocks;
  readonly spares: Spares;
  readonly suspects: SuspectPacks;
  /** Set in a lazy clone. Only `get` and `record` look there, and what they find is not added to the store. */
  absent: AbsentBlobs | undefined;
  /** Hears of each blob that only its spare could give. */
  onSpareRead: ((hash: Hash) => void) | undefined;
  readonly #leases: Leases;
  readonly #codec: BlobCodec;
  readonly #packs: PackDirectory;
  readonly #index: BlobIndex;
  readonly #chunks: ChunkReader;
  readonly #cache: LRUCache<Hash, Buffer>;
  readonly #packBytes: number;
  #writer: PackWriter | undefined;
  #spans = 0;

  constructor(directory: string, limits: PackStoreLimits = DEFAULT_LIMITS, key?: StoreKey) {
    this.#codec = new BlobCodec(key);
    this.#packs = new PackDirectory(join(directory, 'packs'));
    this.#index = new BlobIndex(join(directory, 'index.db'));
    this.#chunks = new ChunkReader(this.#index, this.#packs, this.#codec, key);
    this.spares = new Spares(directory);
    this.locks = new StoreLocks(directory);
    this.suspects = new SuspectPacks(directory);
    this.#leases = new Leases(this.locks, this.#index, this.#packs, this);
    this.#packBytes = limits.packBytes;
    this.#cache = new LRUCache({
      maxSize: limits.cacheBytes,
      sizeCalculation: (bytes) => bytes.length + CACHE_ENTRY_OVERHEAD,
    });
  }

  get boundarySeed(): number {
    return this.#codec.boundarySeed;
  }

  get(hash: Hash, isStructure = false): Buffer {
    const cached = this.#cache.get(hash);
    if (cached !== undefined) return cached;
    const { bytes } = this.#read(hash, isStructure);
    this.#cache.set(hash, bytes);
    return bytes;
  }

  copyQuickly(hash: Hash, length: number, at: number, target: Buffer): boolean {
    return !this.#cache.has(hash) && this.#chunks.copy(hash, length, at, target);
  }

  readAhead(hash: Hash, length: number): void {
    this.#chunks.readAhead(hash, length);
  }

  verifyAhead(hash: Hash, length: number): void {
    this.#chunks.verifyAhead(hash, length);
  }

  /** The blob as it is stored, verified, to be copied to a place with the same key. */
  record(hash: Hash): Buffer {
    return this.#read(hash, false).record;
  }

  /** The same, but only from a lazy clone's cache. */
  cachedRecord(hash: Hash): Buffer | undefined {
    return this.#readCached(hash, false)?.record;
  }

  /** Where its newest copy lies at this instant. */
  locate(hash: Hash): BlobLocation | undefined {
    return this.#index.find(hash);
  }

  /** Where all of its copies lie at this instant, newest first. */
  copies(hash: Hash): BlobCopy[] {
    return this.#index.copies(hash);
  }

  /** Verifies one copy, and never from the cache. */
  isIntact(hash: Hash, location: BlobLocation): boolean {
    return damageIn(() => this.#open(hash, this.#packs.read(location))) === undefined;
  }

  /** It says nothing of the blobs that this one refers to. It may wait a moment for the collector. */
  has(hash: Hash): boolean {
    return this.#writer?.locations.has(hash) === true || this.#leases.secure(hash, true);
  }

  /** Whether the blob is stored at this instant. Unlike `has`, it never waits and keeps nothing from the collector. */
  isIndexed(hash: Hash): boolean {
    return this.#index.has(hash);
  }

  put(bytes: Uint8Array, isStructure = false): Hash {
    const hash = this.#codec.name(bytes);
    if (!this.#secure(hash)) this.add(this.#codec.encode(hash, bytes), isStructure);
    return hash;
  }

  /** `put`, for a record from elsewhere that the caller has verified. */
  putRecord(record: Buffer, isStructure = false): void {
    const blob = present(readRecord(record));
    if (!this.#secure(blob.hash)) this.add(blob, isStructure);
  }

  /** The first half of `put`, for many blobs at once. Those that it leaves out are as safe as `put` would make them. */
  lacking(hashes: Hash[]): Set<Hash> {
    const indexed = this.#index.among(hashes);
    const isThere = (hash: Hash): boolean =>
      indexed.has(hash) ? this.#secure(hash) : this.#writer?.locations.has(hash) === true;
    return new Set(hashes.filter((hash) => !isThere(hash)));
  }

  /** The second half, for a blob that the store lacks. */
  add(blob: EncodedBlob, isStructure: boolean): void {
    this.#writer ??= new PackWriter(this.#packs, (name) => this.#leases.addNew(name));
    this.#writer.append(blob);
    if (isStructure) this.spares.add(blob);
    if (this.#writer.size >= this.#packBytes || this.#writer.locations.size >= MAX_PACK_BLOBS) this.commit();
  }

  commit(): void {
    const writer = this.#writer;
    if (writer === undefined) return;
    try {
      writer.finish();
      const wanted = this.locks.share(LOCK.indexWanted);
      try {
        this.#index.addPack(writer.name, writer.size, writer.locations);
      } finally {
        wanted.release();
      }
      this.spares.commit();
    } finally {
      // After a failed sync the kernel may have dropped the bytes, so the pack is never tried again.
      this.#closeWriter();
    }
  }

  /** Gives each of these blobs a spare, unless it has one or cannot be read. */
  keepSpares(hashes: Iterable<Hash>): void {
    for (const hash of hashes) {
      const bytes = this.spares.find(hash) === undefined ? unlessDamaged(() => this.get(hash)) : undefined;
      if (bytes !== undefined) this.spares.add(this.#codec.encode(hash, bytes));
      if (this.spares.waiting >= SPARES_AT_ONCE) this.spares.commit();
    }
    this.spares.commit();
  }

  /** Ends a piece of work, once refs reach all of it that should stay. */
  settle(): void {
    if (this.#writer === undefined && this.#spans === 0) this.#leases.release();
  }

  /** Makes one piece of work of all that follows, until the hold is released, however often refs move meanwhile. */
  span(): Hold {
    let isHeld = true;
    this.#spans++;
    return {
      release: () => {
        if (isHeld) this.#spans--;
        isHeld = false;
        this.settle();
      },
    };
  }

  abandon(): void {
    try {
      this.#closeWriter();
    } finally {
      this.settle();
    }
  }

  close(): void {
    this.#chunks.close();
    this.abandon();
    this.#packs.close();
    this.#index.close();
    this.spares.close();
    this.locks.close();
    this.absent?.close();
  }

  #secure(hash: Hash): boolean {
    return this.#writer?.locations.has(hash) === true || this.#leases.secure(hash, false);
  }

  #closeWriter(): void {
    const writer = this.#writer;
    this.#writer = undefined;
    this.spares.abandon();
    writer?.close();
  }

  /** `isOwn` is for a record in one of our packs, which was decoded before it was put there. */
  #open(hash: Hash, record: Buffer, isOwn = false): Opened {
    const blob = readRecord(record);
    if (blob?.hash !== hash) throw damaged(`the record of blob ${shortHash(hash)} is damaged`);
    return { record, bytes: isOwn ? this.#codec.decodeOwn(blob) : this.#codec.decode(blob) };
  }

  #read(hash: Hash, isStructure: boolean): Opened {
    const pending = this.#writer?.locations.get(hash);
    const record = pending && this.#writer?.read(pending);
    if (record !== undefined) return this.#open(hash, record);
    const { absent } = this;
    // A copy that is here and damaged is reported, and not passed over in silence.
    if (absent === undefined || this.#index.has(hash) || this.spares.find(hash))
      return this.#readOrSpare(hash);
    return this.#readCached(hash, isStructure) ?? this.#open(hash, absent.fetch(hash, isStructure));
  }

  #readCached(hash: Hash, isStructure: boolean): Opened | undefined {
    const record = this.absent?.cached(hash, isStructure);
    return record && unlessDamaged(() => this.#open(hash, record));
  }

  #readOrSpare(hash: Hash): Opened {
    try {
      return this.#readAnyCopy(hash);
    } catch (error) {
      const spare = isDamage(error) ? this.spares.find(hash) : undefined;
      if (spare === undefined) throw error;
      const opened = this.#open(hash, spare);
      this.onSpareRead?.(hash);
      return opened;
    }
  }

  /** The collector may move a blob between the lookup and the read, so a failure leads to another lookup. */
  #readAnyCopy(hash: Hash): Opened {
    const failures = new Map<number, unknown>();
    for (let copy = this.#index.find(hash); copy !== undefined; ) {
      try {
        return this.#open(hash, this.#packs.read(copy), true);
      } catch (error) {
        if (!isDamage(error)) throw error;
        failures.set(copy.packId, error);
      }
      const copies = this.#index.copies(hash);
      for (const { pack, packId } of copies) if (failures.has(packId)) this.suspects.add(pack);
      copy = copies.find(({ packId }) => !failures.has(packId));
      if (copy === undefined && copies[0] !== undefined) throw failures.get(copies[0].packId);
    }
    throw damaged(`blob ${shortHash(hash)} is missing from the store`);
  }
}
