import { opendirSync } from 'node:fs';
import { codeOf, reasonOf, VarveError } from '../base/errors.js';
import { isWithin, varveMounts } from './mount-table.js';
import { clearIfDead } from './unmount.js';

function isEmpty(mountpoint: string): boolean {
  try {
    const directory = opendirSync(mountpoint, { bufferSize: 1 });
    try {
      return directory.readSync() === null;
    } finally {
      directory.closeSync();
    }
  } catch (error) {
    if (codeOf(error) === 'ENOENT') {
      throw new VarveError(
        'not-found',
        `the mount point ${mountpoint} does not exist`,
        'make it with `mkdir`',
      );
    }
    throw new VarveError(
      'io',
      `cannot mount on ${mountpoint}: ${reasonOf(error)}`,
      'name an empty directory',
      error,
    );
  }
}

/** The store of the Varve mount that is there, whose daemon may have died. */
export const storeMountedOn = (mountpoint: string): string | undefined =>
  varveMounts().findLast((entry) => entry.mountpoint === mountpoint)?.source;

/** Refuses anything but an empty directory, after clearing away the mount of a daemon that died. */
export async function prepareMountPoint(mountpoint: string, store: string): Promise<void> {
  for (const entry of varveMounts().reverse()) {
    if (entry.mountpoint !== mountpoint || (await clearIfDead(entry))) continue;
    throw new VarveError('in-use', `${mountpoint} is mounted already`, 'run `varve unmount` on it first');
  }
  if (isWithin(store, mountpoint) || isWithin(mountpoint, store)) {
    const message = `the store ${store} and the mount point ${mountpoint} must not be inside each other`;
    throw new VarveError('refused', message, 'choose another place with --store');
  }
  if (!isEmpty(mountpoint)) {
    const hint = 'to version what it holds, mount an empty directory with `--from` this one';
    throw new VarveError('refused', `the mount point ${mountpoint} is not empty`, hint);
  }
}
