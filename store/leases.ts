import { existsSync } from 'node:fs';
import type { BlobCopy, BlobIndex } from './blob-index.js';
import type { Hash } from './hash.js';
import type { PackDirectory } from './pack-directory.js';
import { type Hold, packLock, type StoreLocks } from './store-locks.js';
import type { SuspectPacks } from './suspect-packs.js';

interface Health {
  readonly suspects: SuspectPacks;
  isIntact(hash: Hash, copy: BlobCopy): boolean;
}

/**
 * The packs that a piece of work relies on, though no ref may reach their blobs yet. The collector leaves a leased
 * pack alone, and a pack that it has in hand cannot be leased. Only a pack's first use costs a system call.
 */
export class Leases {
  readonly #locks: StoreLocks;
  readonly #index: BlobIndex;
  readonly #packs: PackDirectory;
  readonly #health: Health;
  readonly #leased = new Set<number>();
  /** Leased too, but each record has to be read before it counts. */
  readonly #suspect = new Set<number>();
  readonly #holds: Hold[] = [];

  constructor(locks: StoreLocks, index: BlobIndex, packs: PackDirectory, health: Health) {
    this.#health = health;
    this.#locks = locks;
    this.#index = index;
    this.#packs = packs;
  }

  /** Whether the blob is stored, and will stay. Without `wait`, one that the collector has in hand counts as absent. */
  secure(hash: Hash, wait: boolean): boolean {
    const known = this.#index.packOf(hash);
    if (known === undefined || this.#leased.has(known)) return known !== undefined;
    for (const tried = new Set<number>(); ; ) {
      // Read again after each lock, since the collector may have finished with the pack just before it.
      const copies = this.#index.copies(hash);
      if (copies.some(({ packId }) => this.#leased.has(packId))) return true;
      if (copies.some((copy) => this.#suspect.has(copy.packId) && this.#health.isIntact(hash, copy)))
        return true;
      const next = copies.find(({ packId }) => !tried.has(packId) && !this.#suspect.has(packId));
      if (next === undefined) return false;
      tried.add(next.packId);
      const path = this.#packs.pathOf(next.pack);
      const place = packLock(next.pack);
      const hold = wait ? this.#locks.share(place) : this.#locks.try(place, 'shared');
      if (hold === undefined) continue;
      this.#holds.push(hold);
      if (existsSync(path))
        (this.#health.suspects.has(next.pack) ? this.#suspect : this.#leased).add(next.packId);
    }
  }

  /** Call it before the pack's file is made. */
  addNew(pack: string): void {
    this.#holds.push(this.#locks.share(packLock(pack)));
  }

  release(): void {
    this.#leased.clear();
    this.#suspect.clear();
    for (const hold of this.#holds.splice(0)) hold.release();
  }
}
