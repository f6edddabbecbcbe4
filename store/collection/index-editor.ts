import { join } from 'node:path';
import { pause } from '../../base/clock.js';
import type { Database } from '../../base/database.js';
import { openIndexDatabase } from '../blob-index.js';
import type { Hash } from '../hash.js';
import { LOCK, type StoreLocks } from '../store-locks.js';
import { freeBytes } from './disk.js';
import { type BlobRow, PackedRows } from './packed-rows.js';

const PAGE_ROWS = 1024;
const SLICE_ROWS = { least: 8, most: 2048 };
/** What changing one row may add to the log: its page and some neighbours, with room to spare. */
const LOG_BYTES_PER_ROW = 16 * 1024;
const MAX_YIELD_MILLISECONDS = 2000;

export interface PackRow {
  id: number;
  name: string;
  size: number;
}

const BLOB_COLUMNS = 'lower(hex(hash)), pack, offset, length';

/**
 * The collector's connection to `index.db`. It writes in slices, and lets writers go first, so that no flush waits
 * for more than one slice and the log stays small on a full disk. The index is right after every slice.
 */
export class IndexEditor {
  readonly #store: string;
  readonly #locks: StoreLocks;
  readonly #database: Database;
  readonly #onSlice: () => void;

  constructor(store: string, locks: StoreLocks, onSlice: () => void = () => {}) {
    this.#store = store;
    this.#locks = locks;
    this.#onSlice = onSlice;
    this.#database = openIndexDatabase(join(store, 'index.db'));
    // It goes through the table in order, so a large cache would hold nothing that is read again.
    this.#database.pragma('cache_size = 512');
  }

  packs(): PackRow[] {
    return this.#database.prepare<[], PackRow>('SELECT id, name, size FROM packs ORDER BY id').all();
  }

  rowCount(): number {
    return this.#database.prepare('SELECT count(*) FROM blobs').pluck().get() as number;
  }

  hasPack(name: string): boolean {
    return this.#database.prepare('SELECT 1 FROM packs WHERE name = ?').get(name) !== undefined;
  }

  /** Every row, with each blob's newest copy first. Read in pages, so that the log can be reset meanwhile. */
  *rows(): Generator<BlobRow> {
    const page = this.#database
      .prepare<[string, number], BlobRow>(
        `SELECT ${BLOB_COLUMNS} FROM blobs WHERE (hash, pack) < (unhex(?), ?)
         ORDER BY hash DESC, pack DESC LIMIT ${PAGE_ROWS}`,
      )
      .raw();
    for (let rows = page.all('ff'.repeat(33), 0); ; ) {
      yield* rows;
      const last = rows[PAGE_ROWS - 1];
      if (last === undefined) return;
      rows = page.all(last[0], last[1]);
    }
  }

  /** Each pack's rows. It reads the whole table: an index by pack would slow every flush. */
  rowsByPack(packs: { id: number; rows: number }[]): Map<number, PackedRows> {
    const found = new Map(packs.map(({ id, rows }) => [id, new PackedRows(id, rows)]));
    const query = `SELECT ${BLOB_COLUMNS} FROM blobs WHERE pack IN (SELECT value FROM json_each(?))`;
    const statement = this.#database.prepare<[string], BlobRow>(query).raw();
    for (const row of statement.iterate(JSON.stringify([...found.keys()]))) found.get(row[1])?.add(row);
    return found;
  }

  /** The blobs that a pin may stand for. */
  withPrefix(digits: string): Hash[] {
    const query = 'SELECT DISTINCT lower(hex(hash)) FROM blobs WHERE hash BETWEEN unhex(?) AND unhex(?)';
    return this.#database.prepare<string[], Hash>(query).pluck().all(digits, digits.padEnd(64, 'f'));
  }

  /** The pack must be durable already. */
  addPack(name: string, size: number, rows: [hash: Hash, offset: number, length: number][]): void {
    const addPack = this.#database.prepare('INSERT INTO packs (name, size) VALUES (?, ?)');
    const addBlob = this.#database.prepare('INSERT INTO blobs VALUES (unhex(?), ?, ?, ?)');
    const id = this.#write(() => addPack.run(name, size).lastInsertRowid);
    this.#inSlices(rows, ([hash, offset, length]) => addBlob.run(hash, id, offset, length));
  }

  /** In the order given. */
  removeRows(rows: BlobRow[]): void {
    const remove = this.#database.prepare('DELETE FROM blobs WHERE hash = unhex(?) AND pack = ?');
    this.#inSlices(rows, ([hash, packId]) => remove.run(hash, packId));
  }

  /** Their rows are gone already. */
  removePacks(packs: PackRow[]): void {
    const remove = this.#database.prepare('DELETE FROM packs WHERE id = ?');
    this.#inSlices(packs, ({ id }) => remove.run(id));
  }

  resizePack({ id }: PackRow, size: number): void {
    this.#write(() => this.#database.prepare('UPDATE packs SET size = ? WHERE id = ?').run(size, id));
  }

  /** Gives free pages back to the disk. */
  shrink(): void {
    const free = (): number => this.#database.pragma('freelist_count', { simple: true }) as number;
    for (let left = free(), before = left + 1; left > 0 && left < before; [before, left] = [left, free()]) {
      this.#write(() => this.#database.exec(`PRAGMA incremental_vacuum(${this.#sliceRows()})`));
    }
  }

  close(): void {
    this.#database.close();
  }

  #sliceRows(): number {
    const fitting = Math.floor(freeBytes(this.#store) / LOG_BYTES_PER_ROW);
    return Math.max(SLICE_ROWS.least, Math.min(SLICE_ROWS.most, fitting));
  }

  #inSlices<Item>(items: Item[], write: (item: Item) => void): void {
    for (let done = 0; done < items.length; ) {
      const slice = items.slice(done, done + this.#sliceRows());
      this.#write(() => slice.forEach(write));
      done += slice.length;
    }
  }

  #write<T>(work: () => T): T {
    const deadline = performance.now() + MAX_YIELD_MILLISECONDS;
    while (this.#locks.isHeldByOthers(LOCK.indexWanted) && performance.now() < deadline) pause(2);
    // After a checkpoint the log starts over, in place of growing.
    if (this.#sliceRows() < SLICE_ROWS.most) this.#database.pragma('wal_checkpoint(PASSIVE)');
    const result = this.#database.transaction(work).immediate();
    this.#onSlice();
    return result;
  }
}
