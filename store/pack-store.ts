import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { damaged } from '../base/errors.js';
import { BlobCodec } from './blob-codec.js';
import { BlobIndex } from './blob-index.js';
import { type Hash, shortHash } from './hash.js';
import type { StoreKey } from './keys.js';
import { PackDirectory } from './pack-directory.js';
import { readRecord } from './pack-format.js';
import { PackWriter } from './pack-writer.js';
import type { Store } from './store.js';

export interface PackStoreLimits {
  packBytes: number;
  cacheBytes: number;
}

const DEFAULT_LIMITS: PackStoreLimits = { packBytes: 32 * 2 ** 20, cacheBytes: 16 * 2 ** 20 };
/** Bounds the writer's table of locations when blobs are tiny. */
const MAX_PACK_BLOBS = 32_768;
const CACHE_ENTRY_OVERHEAD = 256;

/** The store on disk: `packs/` and `index.db` in a directory. Any number of processes may share it. */
export class PackStore implements Store {
  readonly #codec: BlobCodec;
  readonly #packs: PackDirectory;
  readonly #index: BlobIndex;
  readonly #cache: LRUCache<Hash, Buffer>;
  readonly #packBytes: number;
  #writer: PackWriter | undefined;

  constructor(directory: string, limits: PackStoreLimits = DEFAULT_LIMITS, key?: StoreKey) {
    this.#codec = new BlobCodec(key);
    this.#packs = new PackDirectory(join(directory, 'packs'));
    this.#index = new BlobIndex(join(directory, 'index.db'));
    this.#packBytes = limits.packBytes;
    this.#cache = new LRUCache({
      maxSize: limits.cacheBytes,
      sizeCalculation: (bytes) => bytes.length + CACHE_ENTRY_OVERHEAD,
    });
  }

  get boundarySeed(): number {
    return this.#codec.boundarySeed;
  }

  get(hash: Hash): Buffer {
    const cached = this.#cache.get(hash);
    if (cached !== undefined) return cached;
    const blob = readRecord(this.#readRecord(hash));
    if (blob?.hash !== hash) throw damaged(`the record of blob ${shortHash(hash)} is damaged`);
    const bytes = this.#codec.decode(blob);
    this.#cache.set(hash, bytes);
    return bytes;
  }

  has(hash: Hash): boolean {
    return this.#writer?.locations.has(hash) === true || this.#index.has(hash);
  }

  put(bytes: Uint8Array): Hash {
    const hash = this.#codec.name(bytes);
    if (this.has(hash)) return hash;
    const blob = this.#codec.encode(hash, bytes);
    this.#writer ??= new PackWriter(this.#packs);
    this.#writer.append(blob);
    if (this.#writer.size >= this.#packBytes || this.#writer.locations.size >= MAX_PACK_BLOBS) this.commit();
    return hash;
  }

  commit(): void {
    const writer = this.#writer;
    if (writer === undefined) return;
    try {
      writer.finish();
      this.#index.addPack(writer.name, writer.size, writer.locations);
    } finally {
      // After a failed sync the kernel may have dropped the bytes, so the pack is never tried again.
      this.abandon();
    }
  }

  abandon(): void {
    const writer = this.#writer;
    this.#writer = undefined;
    writer?.close();
  }

  close(): void {
    this.abandon();
    this.#packs.close();
    this.#index.close();
  }

  #readRecord(hash: Hash): Buffer {
    const pending = this.#writer?.locations.get(hash);
    if (this.#writer !== undefined && pending !== undefined) return this.#writer.read(pending);
    const location = this.#index.find(hash);
    if (location === undefined) throw damaged(`blob ${shortHash(hash)} is missing from the store`);
    return this.#packs.read(location);
  }
}
