// Filling a new store can take long. A marker tells one that was interrupted from one that has lost its description.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { present, VarveError } from '../base/errors.js';
import { syncPath } from '../base/files.js';
import { Lock } from '../base/lock.js';
import { isStore } from '../store/store-directory.js';

const MARKER = 'varve.unfinished';

/** The marker is durably gone before the store gets its description, so it never stands in one that was used. */
export function whileUnfinished(store: string, fill: () => void): void {
  const lock = present(Lock.tryAcquire(join(store, MARKER)));
  try {
    syncPath(store);
    fill();
    rmSync(join(store, MARKER));
    syncPath(store);
  } finally {
    lock.release();
  }
}

/** Empties the directory if it holds what an interrupted command left of a new store. */
export function clearUnfinishedStore(store: string): void {
  const marker = join(store, MARKER);
  if (!existsSync(marker) || isStore(store)) return;
  const lock = Lock.tryAcquireExisting(marker);
  if (lock === undefined) {
    throw new VarveError('in-use', `another command is making the store ${store}`, 'wait for it to finish');
  }
  try {
    // Its maker may have finished just now.
    if (!existsSync(marker)) return;
    for (const name of readdirSync(store))
      if (name !== MARKER) rmSync(join(store, name), { recursive: true });
    rmSync(marker);
  } finally {
    lock.release();
  }
}
