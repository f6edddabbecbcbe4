import { VarveError } from '../base/errors.js';
import type { VersionStore } from '../dag/version-store.js';
import { setLazy } from '../store/store-directory.js';
import { readRemotes, writeRemotes } from './config.js';
import { removeCache } from './lazy/blob-cache.js';
import { isAllHere } from './lazy/offline.js';
import { Tracking } from './tracking.js';

/** Forgets a remote and its branches. A lazy clone that holds everything becomes an ordinary store with its last. */
export function removeRemote(versions: VersionStore, name: string, force: boolean): void {
  const { path } = versions.access;
  const others = readRemotes(path).filter((remote) => remote.name !== name);
  if (versions.store.absent !== undefined && others.length === 0) {
    if (isAllHere(versions)) {
      setLazy(path, false);
      removeCache(path);
    } else if (!force) {
      const hint = 'run `varve fetch --all` first, or add another remote that has the data';
      throw new VarveError('refused', `this lazy clone still reads from ${name}`, hint);
    }
  }
  versions.commit(new Tracking(versions.refs, name).forget());
  writeRemotes(path, others);
}
