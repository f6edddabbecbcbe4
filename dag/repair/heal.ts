// What opening a store mends by itself: whatever another file gives back exactly.
import { appendFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { damageIn, isBlank, isDamage } from '../../base/database-health.js';
import { codeOf, toVarveError } from '../../base/errors.js';
import { BlobIndex } from '../../store/blob-index.js';
import { unsoundDescriptions } from '../../store/description-file.js';
import { replaceDatabase, setAside } from '../../store/repair/files.js';
import { rebuildIndex } from '../../store/repair/rebuild-index.js';
import { readStoreDescription, writeStoreDescription } from '../../store/store-directory.js';
import { LOCK, StoreLocks } from '../../store/store-locks.js';
import { RefFile } from '../ref-file.js';
import { copyPathOf, refFileProblems } from '../ref-pair.js';
import type { StoreAccess, VersionStore } from '../version-store.js';

/** Hears of each thing that was mended, as a sentence. */
export type OnMended = (sentence: string) => void;

/** Runs `work` only if no process has the store open, and keeps them out meanwhile. */
export function whenAlone(store: string, work: () => void): boolean {
  const locks = new StoreLocks(store);
  try {
    const isAlone = locks.try(LOCK.users, 'exclusive') !== undefined;
    if (isAlone) work();
    return isAlone;
  } finally {
    locks.close();
  }
}

export function mendDescription(store: string, onMended: OnMended): void {
  const unsound = unsoundDescriptions(store);
  if (unsound.length > 0) writeStoreDescription(store, readStoreDescription(store));
  for (const { name } of unsound) onMended(`restored ${name} from its twin`);
}

/** Replaces a file of refs with one that `fill` writes, and keeps the old one aside. */
export function replaceRefFile(store: string, path: string, fill: (file: RefFile) => void): void {
  const make = (draft: string): void => {
    const file = new RefFile(draft, 'FULL');
    try {
      file.begin();
      fill(file);
      file.commit();
    } finally {
      file.close();
    }
  };
  replaceDatabase(path, make, (old) => setAside(store, old));
}

/** Makes a damaged file of refs again from the other. With both damaged it does nothing. */
export function mendRefs(store: string, onMended: OnMended): void {
  const main = join(store, 'refs.db');
  const [bad, alsoBad] = refFileProblems(main).keys();
  if (bad === undefined || alsoBad !== undefined) return;
  const source = new RefFile(bad === main ? copyPathOf(main) : main, 'FULL');
  try {
    replaceRefFile(store, bad, (file) => file.overwriteWith(source));
  } finally {
    source.close();
  }
  onMended(`restored ${basename(bad)} from ${basename(source.path)}`);
}

function heal(access: StoreAccess): void {
  const { path } = access;
  const log: OnMended = (sentence) =>
    appendFileSync(join(path, 'daemon.log'), `${new Date().toISOString()} found damage, and ${sentence}\n`, {
      mode: 0o600,
    });
  mendDescription(path, log);
  mendRefs(path, log);
  const index = join(path, 'index.db');
  if (!isBlank(index) && damageIn(() => new BlobIndex(index).close()) === undefined) return;
  rebuildIndex(access);
  log('rebuilt index.db from the packs');
}

/** A file that others have open cannot be replaced, so then the store opens as it is, if it can. */
export function openHealed<Opened extends VersionStore>(access: StoreAccess, open: () => Opened): Opened {
  try {
    const opened = open();
    if (!opened.refs.isDegraded && unsoundDescriptions(access.path).length === 0) return opened;
    opened.close();
  } catch (error) {
    if (!isDamage(error) || codeOf(error) === 'unknown-format') throw error;
  }
  try {
    whenAlone(access.path, () => heal(access));
  } catch (error) {
    // A full disk must not keep anyone from a store that opens with one copy.
    if (toVarveError(error).code !== 'no-space') throw error;
  }
  return open();
}
