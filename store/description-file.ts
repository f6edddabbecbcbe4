// The two files that describe a store. Either is enough, and a checksum tells which to believe.
import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { codeOf, reasonOf, VarveError } from '../base/errors.js';
import { replaceFile } from '../base/files.js';

export const DESCRIPTION_FILES = ['varve.json', 'varve-copy.json'] as const;
const MAX_BYTES = 2 ** 20;

export type Fields = Record<string, unknown>;

export interface DescriptionFile {
  name: string;
  state: 'sound' | 'damaged' | 'missing';
  /** As far as they can be read, and without the checksum. */
  fields: Fields;
}

function readOne(store: string, name: string): DescriptionFile {
  const path = join(store, name);
  try {
    if (statSync(path).size > MAX_BYTES) return { name, state: 'damaged', fields: {} };
    const { checksum, ...fields }: Fields = { ...JSON.parse(readFileSync(path, 'utf8')) };
    return { name, state: checksum === crc32(JSON.stringify(fields)) ? 'sound' : 'damaged', fields };
  } catch (error) {
    const code = codeOf(error);
    if (error instanceof SyntaxError || code === 'EIO') return { name, state: 'damaged', fields: {} };
    if (code === 'ENOENT' || code === 'ENOTDIR') return { name, state: 'missing', fields: {} };
    const message = `cannot read the store ${store}: ${reasonOf(error)}`;
    throw new VarveError('io', message, "only the store's owner can use it", error);
  }
}

export const readDescriptionFiles = (store: string): DescriptionFile[] =>
  DESCRIPTION_FILES.map((name) => readOne(store, name));

/** The copy first, so that a change takes effect only when both have it. */
export function writeDescriptionFiles(store: string, fields: object): void {
  const text = JSON.stringify({ ...fields, checksum: crc32(JSON.stringify(fields)) }, undefined, 2);
  for (const name of DESCRIPTION_FILES.toReversed()) replaceFile(join(store, name), `${text}\n`);
  // A draft that a crash left may hold the key under an earlier passphrase.
  for (const name of readdirSync(store)) {
    if (/^varve(-copy)?\.json\.\d+\.tmp$/.test(name)) rmSync(join(store, name), { force: true });
  }
}

/** The files that cannot be believed. */
export const unsoundDescriptions = (store: string): DescriptionFile[] =>
  readDescriptionFiles(store).filter(({ state }) => state !== 'sound');
