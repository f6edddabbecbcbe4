import { join } from 'node:path';
import { type Database, openDatabase, type Statement } from '../base/database.js';
import { damageIn, isBlank, isDamage } from '../base/database-health.js';
import { codeOf } from '../base/errors.js';
import { pagedRows } from '../base/scratch-database.js';
import type { EncodedBlob } from './blob-codec.js';
import { type Hash, hashBytes } from './hash.js';
import { RECORD_HEADER_BYTES, writeRecord } from './pack-format.js';

const TABLES =
  'CREATE TABLE spares (id INTEGER PRIMARY KEY, hash BLOB NOT NULL UNIQUE, record BLOB NOT NULL)';
const SLICE_ROWS = 1000;

export const sparesPath = (store: string): string => join(store, 'spare.db');

/**
 * A second record of each blob that was put as structure, in another file. One lost tree node would otherwise
 * take every file under it. Nothing relies on a spare, so they are not synced, and are read only after damage.
 */
export class Spares {
  readonly #path: string;
  readonly #waiting: [hash: Buffer, record: Buffer][] = [];
  #database: Database | undefined;
  #write: ((rows: [Buffer, Buffer][]) => void) | undefined;
  #find: Statement<[Buffer], unknown> | undefined;

  constructor(store: string) {
    this.#path = sparesPath(store);
  }

  get waiting(): number {
    return this.#waiting.length;
  }

  /** It is written by the next `commit`. */
  add(blob: EncodedBlob): void {
    const record = Buffer.allocUnsafe(RECORD_HEADER_BYTES + blob.payload.length);
    writeRecord(record, 0, blob);
    this.#waiting.push([hashBytes(blob.hash), record]);
  }

  /** A full disk or a damaged file costs the spares and never the work. `check` reports such damage. */
  commit(): void {
    if (this.#waiting.length === 0) return;
    const rows = this.#waiting.splice(0);
    try {
      this.#write ??= this.#prepareWrite();
      this.#write(rows);
    } catch (error) {
      if (!isDamage(error) && !/^SQLITE_(FULL|IOERR|CANTOPEN)/.test(codeOf(error) ?? '')) throw error;
    }
  }

  abandon(): void {
    this.#waiting.length = 0;
  }

  /** The record's bytes, unverified. */
  find(hash: Hash): Buffer | undefined {
    let record: unknown;
    damageIn(() => {
      if (this.#database === undefined && isBlank(this.#path)) return;
      this.#find ??= this.#open().prepare<[Buffer]>('SELECT record FROM spares WHERE hash = ?').pluck();
      record = this.#find.get(hashBytes(hash));
    });
    return Buffer.isBuffer(record) ? record : undefined;
  }

  *hashes(): Generator<Hash> {
    if (isBlank(this.#path)) return;
    const query = 'SELECT id, lower(hex(hash)) FROM spares WHERE id > ? ORDER BY id';
    for (const [, hash] of pagedRows<[number, Hash]>(this.#open(), query)) yield hash;
  }

  /** Drops the others, a few at a time, and gives their space back. */
  keepOnly(isWanted: (hash: Hash) => boolean): void {
    if (isBlank(this.#path)) return;
    const database = this.#open();
    const remove = database.prepare('DELETE FROM spares WHERE hash = unhex(?)');
    const drop = database.transaction((hashes: Hash[]) => {
      for (const hash of hashes) remove.run(hash);
      database.exec('PRAGMA incremental_vacuum');
    });
    const unwanted: Hash[] = [];
    for (const hash of this.hashes()) {
      if (!isWanted(hash) && unwanted.push(hash) === SLICE_ROWS) drop.immediate(unwanted.splice(0));
    }
    if (unwanted.length > 0) drop.immediate(unwanted);
    database.pragma('wal_checkpoint(PASSIVE)');
  }

  close(): void {
    this.#database?.close();
  }

  #open(): Database {
    this.#database ??= openDatabase(this.#path, {
      format: 1,
      tables: TABLES,
      synchronous: 'NORMAL',
      shrinks: true,
    });
    // Rows are only appended, so a large cache would hold nothing that is read again.
    this.#database.pragma('cache_size = 256');
    return this.#database;
  }

  #prepareWrite(): (rows: [Buffer, Buffer][]) => void {
    const add = this.#open().prepare('INSERT OR REPLACE INTO spares (hash, record) VALUES (?, ?)');
    return this.#open().transaction((rows: [Buffer, Buffer][]) => {
      for (const row of rows) add.run(row);
    }).immediate;
  }
}
