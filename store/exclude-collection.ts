import { setTimeout as sleep } from 'node:timers/promises';
import { type Hold, LOCK, StoreLocks } from './store-locks.js';

const RETRY_MILLISECONDS = 50;

/**
 * Waits for a running collection to end, and keeps any other from starting. `check` needs that to see packs that
 * hold still. The collector itself, and a repair, ask for it `exclusive`.
 */
export async function excludeCollection(
  store: string,
  mode: 'shared' | 'exclusive' = 'shared',
  onWait?: () => void,
): Promise<Hold> {
  const locks = new StoreLocks(store);
  for (let tries = 0; locks.try(LOCK.collector, mode) === undefined; tries++) {
    if (tries === 0) onWait?.();
    await sleep(RETRY_MILLISECONDS);
  }
  return { release: () => locks.close() };
}
