import { LRUCache } from 'lru-cache';
import { VarveError } from '../../base/errors.js';
import { NotReady } from '../../base/posix-error.js';
import type { StoreAccess, VersionStore } from '../../dag/version-store.js';
import type { AbsentBlobs } from '../../store/absent-blobs.js';
import { type Hash, shortHash } from '../../store/hash.js';
import { isLazy } from '../../store/store-directory.js';
import { asBuffer, Fetcher } from '../fetcher.js';
import { BlobCache } from './blob-cache.js';

/** Long enough for the parked requests to run again and hear of it. */
const FAILURE_MILLISECONDS = 250;

/** The blobs of a lazy clone that lie in its remotes. */
class LazyBlobs implements AbsentBlobs {
  mayWait = true;
  readonly #cache: BlobCache;
  readonly #fetcher: Fetcher;
  /** A request that needs several blobs must find them all when it runs again, however small the cache is. */
  readonly #arrived = new LRUCache<Hash, Buffer>({
    maxSize: 80 * 2 ** 20,
    max: 256,
    sizeCalculation: (record) => record.length,
  });
  readonly #failed = new Map<Hash, unknown>();
  readonly #coming = new Map<Hash, Promise<void>>();

  constructor(access: StoreAccess) {
    this.#cache = new BlobCache(access.path);
    this.#fetcher = new Fetcher({ access, isOnDemand: true });
  }

  cached(hash: Hash, isStructure: boolean): Buffer | undefined {
    return this.#arrived.get(hash) ?? this.#cache.get(hash, isStructure);
  }

  fetch(hash: Hash, isStructure: boolean): Buffer {
    if (this.mayWait) return found(hash, this.#fetcher.runNow('readIntoCache', hash, isStructure));
    if (this.#failed.has(hash)) throw this.#failed.get(hash);
    const coming = this.#coming.get(hash) ?? this.#await(hash, isStructure);
    this.#coming.set(hash, coming);
    throw new NotReady(coming);
  }

  missing(hashes: Hash[]): Hash[] {
    return this.#fetcher.runNow('missing', undefined, hashes);
  }

  close(): void {
    try {
      this.#fetcher.close();
    } finally {
      this.#cache.close();
    }
  }

  /** It never rejects. A request that runs again meets the failure itself, and may be able to do without. */
  async #await(hash: Hash, isStructure: boolean): Promise<void> {
    try {
      this.#arrived.set(hash, found(hash, await this.#fetcher.run('readIntoCache', hash, isStructure)));
    } catch (error) {
      this.#failed.set(hash, error);
      setTimeout(() => this.#failed.delete(hash), FAILURE_MILLISECONDS).unref();
    } finally {
      this.#coming.delete(hash);
    }
  }
}

function found(hash: Hash, record: Uint8Array | undefined): Buffer {
  if (record !== undefined) return asBuffer(record);
  const message = `blob ${shortHash(hash)} is neither in this lazy clone nor intact in any of its remotes`;
  throw new VarveError('damaged', message, 'add a remote that has it, with `varve remote add`');
}

/** Lets a lazy clone read what it lacks from its remotes. Any other store is left as it is. */
export function attachRemotes<Opened extends VersionStore>(versions: Opened): Opened {
  if (isLazy(versions.access.path)) versions.store.absent = new LazyBlobs(versions.access);
  return versions;
}
