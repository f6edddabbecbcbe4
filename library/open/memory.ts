// A store in memory is a private directory on the kernel's memory filesystem, so all that works on disk works there.
import { lstatSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Lock } from '../../base/lock.js';

const PARENT = '/dev/shm';
const PREFIX = 'varve-memory-';
/** A directory this young may not have its lock yet. */
const GRACE_MILLISECONDS = 60_000;

const inUse = new Set<string>();
const remove = (directory: string): void => rmSync(directory, { recursive: true, force: true });
const removeAll = (): void => inUse.forEach(remove);

/** What processes that were killed left behind. */
function removeAbandoned(): void {
  for (const name of readdirSync(PARENT).filter((each) => each.startsWith(PREFIX))) {
    const stats = lstatSync(join(PARENT, name), { throwIfNoEntry: false });
    const isOurs = stats?.isDirectory() === true && stats.uid === process.getuid?.();
    if (!isOurs || Date.now() - stats.mtimeMs < GRACE_MILLISECONDS) continue;
    const lock = Lock.tryAcquire(join(PARENT, name, 'lock'));
    if (lock !== undefined) remove(join(PARENT, name));
    lock?.release();
  }
}

/** A path for a store that lasts until it is released, or this process ends. */
export function placeInMemory(): { path: string; release(): void } {
  removeAbandoned();
  const directory = mkdtempSync(join(PARENT, PREFIX));
  const lock = Lock.tryAcquire(join(directory, 'lock'));
  if (inUse.add(directory).size === 1) process.on('exit', removeAll);
  return {
    path: join(directory, 'store'),
    release() {
      inUse.delete(directory);
      if (inUse.size === 0) process.off('exit', removeAll);
      remove(directory);
      lock?.release();
    },
  };
}
