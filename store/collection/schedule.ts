// When a mounted store is worth collecting. The answer costs one small file and one query.
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { codeOf, toVarveError } from '../../base/errors.js';
import { replaceFile } from '../../base/files.js';
import { DESCRIPTION_FILES } from '../description-file.js';
import { freeBytes } from './disk.js';
import type { PackRow } from './index-editor.js';

const FORMAT = 1;
const DAY = 86_400_000;
const GROWTH = { bytes: 64 * 2 ** 20, packs: 1000, share: 0.25 };
/** With less than this free, any change is a reason: it may have been a deletion. */
const LOW_DISK_BYTES = 256 * 2 ** 20;
/** How many times a run's length must pass before the next: when the store has grown, and when it has not. */
export const REST = { grown: 20, quiet: 2000 };

/** The store as the last collection left it. */
interface LastCollection {
  time: number;
  milliseconds: number;
  lastPack: number;
  packs: number;
  bytes: number;
}

const pathIn = (store: string): string => join(store, 'collected.json');

export function recordCollection(store: string, packs: PackRow[], milliseconds: number): void {
  const last: LastCollection = {
    time: Date.now(),
    milliseconds: Math.round(milliseconds),
    lastPack: packs.at(-1)?.id ?? 0,
    packs: packs.length,
    bytes: packs.reduce((total, { size }) => total + size, 0),
  };
  try {
    replaceFile(pathIn(store), `${JSON.stringify({ format: FORMAT, ...last })}\n`);
  } catch (error) {
    // Without the record, the next run only comes sooner.
    if (toVarveError(error).code !== 'no-space') throw error;
  }
}

/** With no usable record, it is as if the store had been collected when it was made. */
function lastCollection(store: string): LastCollection {
  try {
    const { format, time, milliseconds, lastPack, packs, bytes } = {
      ...JSON.parse(readFileSync(pathIn(store), 'utf8')),
    } as Record<string, number>;
    const last = { time, milliseconds, lastPack, packs, bytes };
    if (format === FORMAT && Object.values(last).every(Number.isSafeInteger)) return last as LastCollection;
  } catch (error) {
    if (!(error instanceof SyntaxError) && codeOf(error) !== 'ENOENT') throw error;
  }
  const made = DESCRIPTION_FILES.map((name) => statSync(join(store, name), { throwIfNoEntry: false }));
  return {
    time: made.find(Boolean)?.mtimeMs ?? 0,
    milliseconds: 0,
    lastPack: 0,
    packs: 0,
    bytes: 0,
  };
}

function growthSince(store: string, lastPack: number): { packs: number; bytes: number } {
  const database = new Sqlite(join(store, 'index.db'), { readonly: true, fileMustExist: true });
  try {
    const query = 'SELECT count(*) AS packs, total(size) AS bytes FROM packs WHERE id > ?';
    return database.prepare(query).get(lastPack) as { packs: number; bytes: number };
  } finally {
    database.close();
  }
}

/** The milliseconds until a collection is due, if the store stays as it is. Zero means now. */
export function timeToCollection(store: string, now: number = Date.now()): number {
  const last = lastCollection(store);
  const added = growthSince(store, last.lastPack);
  const hasGrown =
    added.bytes >= Math.max(GROWTH.bytes, last.bytes * GROWTH.share) ||
    added.packs >= Math.max(GROWTH.packs, last.packs * GROWTH.share) ||
    (added.packs > 0 && freeBytes(store) < Math.max(LOW_DISK_BYTES, added.bytes));
  const rest = hasGrown ? last.milliseconds * REST.grown : Math.max(DAY, last.milliseconds * REST.quiet);
  // A clock that was set back must not put it off for years.
  return now < last.time - DAY ? 0 : Math.max(0, last.time + rest - now);
}
