import Sqlite from 'better-sqlite3';
import type { Database } from './database.js';

/** A private database for sets too large for memory. It spills to a nameless file, and is one long transaction. */
export function scratchDatabase(tables = ''): Database {
  return new Sqlite('').exec(`PRAGMA journal_mode = OFF; PRAGMA cache_size = -32768; BEGIN; ${tables}`);
}

/** The rows of a query whose first column is a rising positive key, and whose one parameter is the last key. */
export function* pagedRows<Row extends [number, ...unknown[]]>(
  database: Database,
  query: string,
): Generator<Row> {
  const page = database.prepare<[number], Row>(`${query} LIMIT 1000`).raw();
  for (let rows = page.all(0); rows.length > 0; rows = page.all(rows.at(-1)?.[0] ?? 0)) yield* rows;
}
