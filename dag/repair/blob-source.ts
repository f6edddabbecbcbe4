import { unlessDamaged } from '../../base/database-health.js';
import type { Hash } from '../../store/hash.js';
import { PackStore } from '../../store/pack-store.js';
import { openPart, type StoreAccess } from '../version-store.js';

/** Somewhere else that may have the blobs that a store has lost, such as a backup or a remote. */
export interface BlobSource {
  /** As in "fetched 3 blobs from NAME". */
  readonly name: string;
  /**
   * Hands over the plain bytes of those that it has, of each batch before it takes the next, since what it gives can
   * bring more losses to light. They are stored under the name that they hash to, so a source needs no trust.
   */
  fetch(lost: Iterable<Hash[]>, keep: (bytes: Buffer) => void): Promise<void>;
}

/** Another store on this machine. In an encrypted one, only the same key gives the same names. */
export function storeSource({ path, key }: StoreAccess): BlobSource {
  return {
    name: path,
    async fetch(lost, keep) {
      const store = openPart(path, ['index.db'], () => new PackStore(path, undefined, key));
      try {
        for (const batch of lost) {
          for (const hash of batch) {
            const bytes = unlessDamaged(() => store.get(hash));
            if (bytes !== undefined) keep(bytes);
          }
        }
      } finally {
        store.close();
      }
    },
  };
}
