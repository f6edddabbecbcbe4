import type { Meter } from '../../store/check/findings.js';
import type { Hash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';
import { versionIn } from '../version.js';
import type { BlobSource } from './blob-source.js';

const BATCH_BLOBS = 256;

/**
 * Puts in the store what the source has of the lost blobs, and returns their number. A lost version hides its parents
 * from a check, so those are asked for too: a long history would otherwise take a round of the repair for each.
 */
export async function fetchLost(
  store: Store,
  source: BlobSource,
  lost: Iterable<Hash>,
  meter: Meter,
): Promise<number> {
  const asked = new Set<Hash>();
  const parents: Hash[] = [];
  let count = 0;
  function* batches(): Generator<Hash[]> {
    const known = lost[Symbol.iterator]();
    for (;;) {
      asked.clear();
      while (asked.size < BATCH_BLOBS) {
        const hash: Hash | undefined = parents.pop() ?? known.next().value;
        if (hash === undefined) break;
        if (!store.has(hash)) asked.add(hash);
      }
      if (asked.size === 0) return;
      yield [...asked];
    }
  }
  try {
    await source.fetch(batches(), (bytes) => {
      const hash = store.put(bytes);
      meter.add(bytes.length);
      if (!asked.delete(hash)) return;
      count++;
      parents.push(...(versionIn(hash, bytes)?.parents ?? []));
    });
  } finally {
    store.commit();
  }
  return count;
}
