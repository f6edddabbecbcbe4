import { LRUCache } from 'lru-cache';
import { isDamage } from '../base/database-health.js';
import { damaged, present } from '../base/errors.js';
import { type Hash, shortHash } from '../store/hash.js';
import type { Store } from '../store/store.js';
import { Ancestry } from './ancestry/ancestry.js';
import { decodeVersion, encodeVersion, type Version, type VersionFields } from './version.js';

const INDEX_BATCH = 10_000;

type IndexedStore = Store & { isIndexed(hash: Hash): boolean };

/** The versions of one store, and the index of their ancestry, which it fills from them on demand. */
export class History {
  readonly #store: IndexedStore;
  readonly #indexPath: string;
  readonly #versions = new LRUCache<Hash, Version>({ max: 1024 });
  #ancestry: Ancestry | undefined;
  #private: Ancestry | undefined;

  constructor(store: IndexedStore, indexPath: string) {
    this.#store = store;
    this.#indexPath = indexPath;
  }

  read(id: Hash): Version {
    let version = this.#versions.get(id);
    if (version === undefined) {
      version = decodeVersion(id, this.#store.get(id));
      this.#versions.set(id, version);
    }
    return version;
  }

  /** The ancestry index goes on listing a version that was collected. */
  isStored(id: Hash): boolean {
    return this.#store.isIndexed(id);
  }

  /** Puts a new version in the store. The caller commits the store, and then points a ref at it. */
  write(fields: Omit<VersionFields, 'generation'>): Version {
    const generation = 1 + Math.max(0, ...fields.parents.map((parent) => this.read(parent).generation));
    return { ...fields, generation, id: this.#store.put(encodeVersion({ ...fields, generation }), true) };
  }

  /** The index, made to cover these committed versions and all of their ancestors. */
  ancestry(ids: Iterable<Hash> = []): Ancestry {
    const wanted = [...ids];
    try {
      if (this.#private !== undefined) return this.#cover(this.#private, wanted);
      this.#ancestry ??= new Ancestry(this.#indexPath);
      return this.#cover(this.#ancestry, wanted);
    } catch (error) {
      if (!isDamage(error)) throw error;
      // Others may have the damaged file open, so this process goes on with an index of its own.
      this.#private ??= new Ancestry('');
      return this.#cover(this.#private, wanted);
    }
  }

  close(): void {
    this.#ancestry?.close();
    this.#private?.close();
  }

  #cover(ancestry: Ancestry, ids: readonly Hash[]): Ancestry {
    for (const id of ids) if (!ancestry.has(id)) this.#index(ancestry, id);
    return ancestry;
  }

  /** Depth first, so that parents come before children and a line of history stays together. */
  #index(ancestry: Ancestry, head: Hash): void {
    const batch = new Map<Hash, Version>();
    const path = [head];
    while (path.length > 0) {
      const version = this.read(present(path.at(-1)));
      const parent = version.parents.find((id) => !batch.has(id) && !ancestry.has(id));
      if (parent !== undefined) {
        if (this.read(parent).generation >= version.generation) {
          throw damaged(`version ${shortHash(version.id)} has a wrong generation`);
        }
        path.push(parent);
        continue;
      }
      path.pop();
      batch.set(version.id, version);
      if (batch.size < INDEX_BATCH && path.length > 0) continue;
      ancestry.add(batch.values());
      batch.clear();
    }
  }
}
