// Takes a store's damaged files out of use. Whatever is not derived is kept, in `damaged/`.
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { syncPath } from '../../base/files.js';

/** The main file goes first: without its log it could pass for a sound, older database. */
const databaseFiles = (path: string): string[] => [path, `${path}-wal`, `${path}-shm`, `${path}-journal`];

export function removeDatabase(path: string): void {
  for (const file of databaseFiles(path)) rmSync(file, { force: true });
}

/** A new folder under `damaged/`, named for the time and for `what`. */
export function asideFolder(store: string, what: string): string {
  const folder = join(store, 'damaged', `${new Date().toISOString().replaceAll(':', '')}-${what}`);
  mkdirSync(folder, { recursive: true });
  return folder;
}

export function setAside(store: string, path: string): void {
  const present = databaseFiles(path).filter((file) => existsSync(file));
  if (present.length === 0) return;
  const folder = asideFolder(store, basename(dirname(path)) === 'packs' ? 'pack' : basename(path));
  for (const file of present) renameSync(file, join(folder, basename(file)));
  syncPath(folder);
}

/** `fill` makes and closes a database at a draft path. Only then does `retire` get the old one out of the way. */
export function replaceDatabase(path: string, fill: (draft: string) => void, retire = removeDatabase): void {
  const draft = `${path}.new`;
  removeDatabase(draft);
  try {
    fill(draft);
    // SQLite leaves the log behind when closing could not empty it, as on a full disk.
    if (existsSync(`${draft}-wal`))
      throw Object.assign(new Error(`cannot finish ${draft}`), { code: 'ENOSPC' });
    syncPath(draft);
    retire(path);
    syncPath(dirname(path));
    renameSync(draft, path);
    syncPath(dirname(path));
  } finally {
    removeDatabase(draft);
  }
}

/** The finished packs, oldest first. */
export function packNames(store: string): string[] {
  const folder = join(store, 'packs');
  const files = existsSync(folder)
    ? readdirSync(folder).filter((name) => /^[0-9a-f]{32}\.pack$/.test(name))
    : [];
  const dated = files.map((name) => ({ name, time: statSync(join(folder, name)).mtimeMs }));
  return dated.sort((a, b) => a.time - b.time).map(({ name }) => name.slice(0, 32));
}
