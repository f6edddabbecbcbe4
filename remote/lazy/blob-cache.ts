import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type Database, openDatabase, type Statement } from '../../base/database.js';
import { isDamage } from '../../base/database-health.js';
import { codeOf, toVarveError } from '../../base/errors.js';
import { type Hash, hashBytes } from '../../store/hash.js';

// Records have a table of their own, so that noting a use does not write one again.
const TABLES = `
  CREATE TABLE records (id INTEGER PRIMARY KEY, record BLOB NOT NULL);
  CREATE TABLE entries (
    hash BLOB PRIMARY KEY, id INTEGER NOT NULL, size INTEGER NOT NULL, isStructure INTEGER NOT NULL, used INTEGER NOT NULL
  ) WITHOUT ROWID;
  CREATE INDEX by_use ON entries (isStructure, used, id);
  CREATE TABLE totals (isStructure INTEGER PRIMARY KEY, size INTEGER NOT NULL);
  INSERT INTO totals VALUES (0, 0), (1, 0);
  CREATE TRIGGER added AFTER INSERT ON entries BEGIN
    UPDATE totals SET size = size + new.size WHERE isStructure = new.isStructure;
  END;
  CREATE TRIGGER dropped AFTER DELETE ON entries BEGIN
    UPDATE totals SET size = size - old.size WHERE isStructure = old.isStructure;
    DELETE FROM records WHERE id = old.id;
  END;
  CREATE TRIGGER promoted AFTER UPDATE OF isStructure ON entries WHEN new.isStructure > old.isStructure BEGIN
    UPDATE totals SET size = size + iif(isStructure, new.size, -new.size);
  END`;

/** A use is noted only if the last one is older than this. */
const USE_GRAIN_MILLISECONDS = 10_000;
const USES_PER_WRITE = 256;

const cachePath = (store: string): string => join(store, 'cache.db');

const cacheFiles = (store: string): string[] =>
  ['', '-wal', '-shm'].map((suffix) => cachePath(store) + suffix);

export const cacheBytes = (store: string): number =>
  cacheFiles(store).reduce((sum, file) => sum + (statSync(file, { throwIfNoEntry: false })?.size ?? 0), 0);

export function removeCache(store: string): void {
  for (const file of cacheFiles(store)) rmSync(file, { force: true });
}

interface Row {
  record: Buffer;
  isStructure: number;
  used: number;
}

/**
 * The records that a lazy clone has fetched. All of it can be fetched again, so nothing is synced, and a broken
 * cache is thrown away. Structure has a claim to half of the room, since a flush needs it even when offline.
 */
export class BlobCache {
  readonly #store: string;
  readonly #uses = new Map<Hash, boolean>();
  #open: { database: Database; find: Statement<[Buffer], Row> } | undefined;

  constructor(store: string) {
    this.#store = store;
  }

  /** Unverified. It never waits for a writer. */
  get(hash: Hash, isStructure: boolean): Buffer | undefined {
    const row = this.#using(({ find }) => find.get(hashBytes(hash)));
    if (row === undefined || !Buffer.isBuffer(row.record)) return undefined;
    const isPromoted = isStructure && !row.isStructure;
    if (isPromoted || Date.now() - row.used > USE_GRAIN_MILLISECONDS) this.#uses.set(hash, isStructure);
    if (isPromoted || this.#uses.size >= USES_PER_WRITE) this.#noteUses();
    return row.record;
  }

  /** Then drops what was used longest ago, until the cache is within `limit` bytes. */
  add(found: { hash: Hash; record: Buffer }[], structure: Hash | undefined, limit: number): void {
    this.#using(({ database }) => {
      const drop = database.prepare('DELETE FROM entries WHERE hash = ? RETURNING isStructure').pluck();
      const addRecord = database.prepare('INSERT INTO records (record) VALUES (?)');
      const addEntry = database.prepare('INSERT INTO entries VALUES (?, ?, ?, ?, ?)');
      const add = database.transaction(() => {
        for (const { hash, record } of found) {
          const isStructure = Number(drop.get(hashBytes(hash)) === 1 || hash === structure);
          addEntry.run(
            hashBytes(hash),
            addRecord.run(record).lastInsertRowid,
            record.length,
            isStructure,
            Date.now(),
          );
        }
        trim(database, limit);
      });
      add.immediate();
    });
  }

  close(): void {
    if (this.#uses.size > 0) this.#noteUses();
    this.#open?.database.close();
    this.#open = undefined;
  }

  #noteUses(): void {
    this.#using(({ database }) => {
      const note = database.prepare(
        'UPDATE entries SET used = ?, isStructure = max(isStructure, ?) WHERE hash = ?',
      );
      const noteAll = database.transaction(() => {
        for (const [hash, isStructure] of this.#uses)
          note.run(Date.now(), Number(isStructure), hashBytes(hash));
      });
      const patience = database.pragma('busy_timeout', { simple: true });
      database.pragma('busy_timeout = 0');
      try {
        noteAll.immediate();
        this.#uses.clear();
      } catch (error) {
        // They wait for the next time.
        if (!codeOf(error)?.startsWith('SQLITE_BUSY')) throw error;
      } finally {
        database.pragma(`busy_timeout = ${patience}`);
      }
    });
  }

  /** With the disk full or the cache broken, reads go to the remote as if nothing had been kept. */
  #using<T>(use: (open: { database: Database; find: Statement<[Buffer], Row> }) => T): T | undefined {
    try {
      if (this.#open === undefined) {
        const layout = { format: 1, tables: TABLES, synchronous: 'OFF', shrinks: true } as const;
        const database = openDatabase(cachePath(this.#store), layout);
        const query = 'SELECT record, isStructure, used FROM entries JOIN records USING (id) WHERE hash = ?';
        this.#open = { database, find: database.prepare(query) };
      }
      return use(this.#open);
    } catch (error) {
      if (!isDamage(error) && toVarveError(error).code !== 'no-space') throw error;
      this.#uses.clear();
      if (isDamage(error)) {
        this.close();
        removeCache(this.#store);
      }
      return undefined;
    }
  }
}

function trim(database: Database, limit: number): void {
  const number = (name: string): number => Number(database.pragma(name, { simple: true }));
  const pageSize = number('page_size');
  const excess = (): number => (number('page_count') - number('freelist_count')) * pageSize - limit;
  const totals = database.prepare<[], number>('SELECT size FROM totals ORDER BY isStructure').pluck();
  const dropOldest = database
    .prepare<[number], number>(
      `DELETE FROM entries WHERE hash = (SELECT hash FROM entries WHERE isStructure = ? ORDER BY used, id LIMIT 1)
       RETURNING size`,
    )
    .pluck();
  for (let over = excess(); over > 0; over = excess()) {
    while (over > 0) {
      const [data = 0, structure = 0] = totals.all();
      const freed = dropOldest.get(Number(structure > data));
      if (freed === undefined) return;
      over -= freed;
    }
  }
}
