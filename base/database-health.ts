// Tells a damaged SQLite file from a sound one, and from one that is only busy or on a full disk.
import { statSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import type { Database } from './database.js';
import { codeOf, reasonOf, VarveError } from './errors.js';

/**
 * SQLite has no checksums, so a changed byte shows as whatever it breaks: a changed table definition as a
 * plain error, and a changed header as a file that is read-only or of another format.
 */
const SYMPTOMS =
  /^(damaged|unknown-format|EIO|SQLITE_(CORRUPT.*|NOTADB|ERROR|READONLY|CONSTRAINT.*|MISMATCH|TOOBIG|IOERR_(SHORT_)?READ|IOERR_CORRUPTFS))$/;

/** Whether an error from reading part of a store means that the part is damaged. */
export const isDamage = (error: unknown): boolean => SYMPTOMS.test(codeOf(error) ?? '');

/** Runs `work`, and gives the reason if it meets damage. Any other error is thrown. */
export function damageIn(work: () => unknown): string | undefined {
  try {
    work();
    return undefined;
  } catch (error) {
    if (isDamage(error)) return reasonOf(error);
    throw error;
  }
}

/** Gives undefined in place of what damage keeps from being read. */
export function unlessDamaged<T>(read: () => T): T | undefined {
  let value: T | undefined;
  damageIn(() => {
    value = read();
  });
  return value;
}

export const needsRepair = (message: string, cause?: unknown): VarveError =>
  new VarveError('damaged', message, 'run `varve check --repair`', cause);

const SMALLEST_PAGE_BYTES = 512;

/** Whether the file is missing or has not even one page. SQLite might make a new database of it. */
export const isBlank = (path: string): boolean =>
  (statSync(path, { throwIfNoEntry: false })?.size ?? 0) < SMALLEST_PAGE_BYTES;

/** The first fault in a database's pages and indexes. */
export function integrityProblem(database: Database): string | undefined {
  const verdict = String(database.pragma('integrity_check(1)', { simple: true }));
  return verdict === 'ok' ? undefined : verdict.replace(/^\*\*\*.*\n/, '').replaceAll('\n', '; ');
}

/** What is wrong with the file as a database, whatever its rows say. */
export function databaseProblem(path: string): string | undefined {
  if (isBlank(path)) return 'it is missing or empty';
  let problem: string | undefined;
  const failure = damageIn(() => {
    const database = new Sqlite(path, { fileMustExist: true, timeout: 60_000 });
    try {
      problem = integrityProblem(database);
    } finally {
      database.close();
    }
  });
  return failure ?? problem;
}
