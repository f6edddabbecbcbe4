// The remotes that a store knows by name, kept in its `remotes.json`.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { savedText } from '../base/bytes.js';
import { codeOf, unknownFormat, VarveError } from '../base/errors.js';
import { replaceFile } from '../base/files.js';
import { oneOf } from '../base/spelling.js';
import { checkRefName } from '../dag/ref-names.js';
import { parseAddress } from './address.js';
import { fieldsOf, isCount, isListOf } from './parse.js';
import type { Member } from './remote.js';

const CONFIG_FORMAT = 1;
export const DEFAULT_REMOTE = 'origin';
export const DEFAULT_COST = 100;

export interface RemoteEntry extends Member {
  /** The most bytes of packs that `replicate` puts there. */
  capacity?: number | undefined;
}

const pathIn = (store: string): string => join(store, 'remotes.json');

function isEntry(value: unknown): value is RemoteEntry {
  const { name, url, cost, capacity = 0 } = fieldsOf(value);
  return typeof name === 'string' && typeof url === 'string' && typeof cost === 'number' && isCount(capacity);
}

export function readRemotes(store: string): RemoteEntry[] {
  let record: Record<string, unknown> = {};
  try {
    record = fieldsOf(JSON.parse(savedText(readFileSync(pathIn(store)))));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return [];
    if (!(error instanceof SyntaxError)) throw error;
  }
  const { format, remotes } = record;
  if (typeof format === 'number' && format !== CONFIG_FORMAT) throw unknownFormat(pathIn(store), format);
  if (format === CONFIG_FORMAT && isListOf(remotes, isEntry)) return remotes;
  throw new VarveError('damaged', `${pathIn(store)} is damaged`, 'delete it, and add the remotes again');
}

export function writeRemotes(store: string, remotes: RemoteEntry[]): void {
  replaceFile(pathIn(store), `${JSON.stringify({ format: CONFIG_FORMAT, remotes }, undefined, 2)}\n`);
}

function checkRemoteName(name: string): void {
  checkRefName('remote', name);
  if (!name.includes('/')) return;
  const message = `${JSON.stringify(name)} cannot name a remote: it contains "/"`;
  throw new VarveError('usage', message, 'use letters, digits, "-", "_" and "."');
}

export function addRemote(store: string, entry: RemoteEntry): void {
  checkRemoteName(entry.name);
  parseAddress(entry.url);
  const remotes = readRemotes(store);
  if (remotes.some(({ name }) => name === entry.name)) {
    const hint = `choose another name, or change it with \`varve remote set ${entry.name}\``;
    throw new VarveError('exists', `the remote ${entry.name} exists already`, hint);
  }
  writeRemotes(store, [...remotes, entry]);
}

/** With no name: `origin`, or the only one. */
export function findRemote(store: string, wanted: string | undefined): RemoteEntry {
  const remotes = readRemotes(store);
  const only = wanted === undefined && remotes.length === 1 ? remotes[0] : undefined;
  const entry = remotes.find(({ name }) => name === (wanted ?? DEFAULT_REMOTE)) ?? only;
  if (entry !== undefined) return entry;
  const known = remotes.map(({ name }) => name);
  const hint =
    known.length === 0
      ? `add one with \`varve remote add ${DEFAULT_REMOTE} URL\``
      : oneOf(wanted ?? DEFAULT_REMOTE, known);
  throw new VarveError('not-found', `there is no remote "${wanted ?? DEFAULT_REMOTE}"`, hint);
}
