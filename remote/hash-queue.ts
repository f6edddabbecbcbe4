import type { Statement } from '../base/database.js';
import { scratchDatabase } from '../base/scratch-database.js';
import { type Hash, hashAt, hashBytes } from '../store/hash.js';

const PAGE_ROWS = 1000;

/** Hashes in the order in which they were first added. Ones added during an iteration are met by it. */
export class HashQueue {
  size = 0;
  readonly #database = scratchDatabase('CREATE TABLE hashes (hash BLOB UNIQUE)');
  readonly #add: Statement<[Buffer]> = this.#database.prepare('INSERT OR IGNORE INTO hashes VALUES (?)');
  readonly #has: Statement<[Buffer]> = this.#database.prepare('SELECT 1 FROM hashes WHERE hash = ?');
  readonly #page = this.#database
    .prepare<[number], Buffer>(`SELECT hash FROM hashes WHERE rowid > ? ORDER BY rowid LIMIT ${PAGE_ROWS}`)
    .pluck();

  /** False if it was there already. */
  add(hash: Hash): boolean {
    const { changes } = this.#add.run(hashBytes(hash));
    this.size += changes;
    return changes > 0;
  }

  has(hash: Hash): boolean {
    return this.#has.get(hashBytes(hash)) !== undefined;
  }

  *[Symbol.iterator](): Generator<Hash> {
    for (let done = 0; done < this.size; ) {
      const rows = this.#page.all(done);
      done += rows.length;
      for (const row of rows) yield hashAt(row);
    }
  }

  *reversed(): Generator<Hash> {
    for (let end = this.size; end > 0; end -= PAGE_ROWS) {
      const start = Math.max(0, end - PAGE_ROWS);
      const rows = this.#page.all(start).slice(0, end - start);
      for (const row of rows.reverse()) yield hashAt(row);
    }
  }

  close(): void {
    this.#database.close();
  }
}
