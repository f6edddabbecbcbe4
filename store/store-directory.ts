// A store's directory, and the file that marks it as one.
import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf, reasonOf, unknownFormat, VarveError } from '../base/errors.js';
import { syncPath } from '../base/files.js';
import {
  DESCRIPTION_FILES,
  type Fields,
  readDescriptionFiles,
  writeDescriptionFiles,
} from './description-file.js';
import { parseWrappedKey, type WrappedKey } from './keys.js';

const STORE_FORMAT = 1;
/** SQLite opens no path over 504 bytes, and those of the write buffer go about 60 deeper than the store. */
const MAX_PATH_BYTES = 440;
const ENCRYPTION = 'encryption';
const LAZY = 'lazy';
/** What a store may demand of its reader, beyond the base format. */
const KNOWN_FEATURES: readonly string[] = [ENCRYPTION, LAZY];

export interface StoreDescription {
  format: number;
  id: string;
  /** The name of the Scheme that its roots belong to. */
  scheme: string;
  /** Features that a reader must know, such as encryption or absent blobs. */
  requires: string[];
  /** Set in an encrypted store. */
  encryption?: WrappedKey;
}

export const isStore = (path: string): boolean =>
  DESCRIPTION_FILES.some((name) => existsSync(join(path, name)));

/** True when a store could be made at `path`: nothing is there, or an empty directory. */
export function isVacant(path: string): boolean {
  try {
    return readdirSync(path).length === 0;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return true;
    if (codeOf(error) === 'ENOTDIR') return false;
    throw error;
  }
}

export function checkVacant(path: string): void {
  if (isVacant(path)) return;
  const what = isStore(path) ? 'is a store already' : 'exists and is not an empty directory';
  throw new VarveError('exists', `${path} ${what}`, 'choose a new path for the store');
}

function checkPathLength(path: string): void {
  if (Buffer.byteLength(path) <= MAX_PATH_BYTES) return;
  const message = `the path of the store ${path} is too long: the limit is ${MAX_PATH_BYTES} bytes`;
  throw new VarveError('refused', message, 'keep the store at a shorter path, and name it with --store');
}

/**
 * Makes a store, or on failure nothing. `fill` runs before the directory is marked as one. Returns a way to take the
 * store back, for a caller whose next step fails.
 */
export function createStoreDirectory(
  path: string,
  scheme: string,
  fill?: () => void,
  encryption?: WrappedKey,
): () => void {
  checkPathLength(path);
  checkVacant(path);
  const didExist = existsSync(path);
  try {
    if (!didExist) mkdirSync(path, { mode: 0o700 });
    chmodSync(path, 0o700);
    // Of two commands that race for the place, only one gets past this.
    mkdirSync(join(path, 'packs'));
  } catch (error) {
    const message = `cannot make the store ${path}: ${reasonOf(error)}`;
    throw new VarveError('io', message, 'choose a path in a directory that you can write to', error);
  }
  const remove = (): void => {
    const made = didExist ? readdirSync(path).map((name) => join(path, name)) : [path];
    for (const part of made) rmSync(part, { recursive: true, force: true });
  };
  try {
    fill?.();
    const id = randomBytes(16).toString('hex');
    const features = encryption ? { requires: [ENCRYPTION], encryption } : { requires: [] };
    writeStoreDescription(path, { format: STORE_FORMAT, id, scheme, ...features });
    syncPath(dirname(path));
  } catch (error) {
    remove();
    throw error;
  }
  return remove;
}

/** Replaces every copy, so that an old passphrase opens none of them. */
export function writeStoreDescription(path: string, description: StoreDescription): void {
  writeDescriptionFiles(path, description);
}

/** Whether a blob that the store lacks is to be looked for in its remotes. */
export const isLazy = (path: string): boolean => readStoreDescription(path).requires.includes(LAZY);

export function setLazy(path: string, lazy: boolean): void {
  const description = readStoreDescription(path);
  const others = description.requires.filter((feature) => feature !== LAZY);
  writeStoreDescription(path, { ...description, requires: lazy ? [...others, LAZY] : others });
}

/** Refuses what is not a store, or needs a newer Varve. */
export function readStoreDescription(path: string): StoreDescription {
  const { format, id, scheme, requires, encryption: wrapped } = readDescriptionFile(path);
  checkPathLength(path);
  if (typeof format === 'number' && format !== STORE_FORMAT) throw unknownFormat(`the store ${path}`, format);
  if (
    format !== STORE_FORMAT ||
    typeof id !== 'string' ||
    typeof scheme !== 'string' ||
    !Array.isArray(requires)
  ) {
    throw unreadableDescription(path);
  }
  const unknown = requires.find((feature) => !KNOWN_FEATURES.includes(feature));
  if (unknown !== undefined) {
    const message = `the store ${path} needs the feature "${unknown}", which this version of Varve lacks`;
    throw new VarveError('unknown-format', message, 'upgrade Varve');
  }
  if (!requires.includes(ENCRYPTION) && wrapped === undefined) return { format, id, scheme, requires };
  const encryption = parseWrappedKey(wrapped);
  if (encryption === undefined || !requires.includes(ENCRYPTION)) throw unreadableDescription(path);
  return { format, id, scheme, requires, encryption };
}

function readDescriptionFile(path: string): Fields {
  const files = readDescriptionFiles(path);
  const sound = files.find(({ state }) => state === 'sound');
  if (sound !== undefined) return sound.fields;
  if (files.every(({ state }) => state === 'missing')) {
    const hint = 'name an existing store, or a new path to make one there';
    throw new VarveError('not-a-store', `${path} is not a Varve store`, hint);
  }
  // Another format may have another kind of checksum.
  const { format } = files[0]?.fields ?? {};
  throw typeof format === 'number' && format !== STORE_FORMAT
    ? unknownFormat(`the store ${path}`, format)
    : unreadableDescription(path);
}

function unreadableDescription(path: string): VarveError {
  const message = `${join(path, DESCRIPTION_FILES[0])} is damaged, and has no sound copy`;
  return new VarveError('damaged', message, 'restore that file from a backup of the store');
}
