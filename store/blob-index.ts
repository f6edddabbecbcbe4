import { type Database, openDatabase, type Statement } from '../base/database.js';
import { type Hash, hashBytes } from './hash.js';
import type { BlobLocation } from './pack-format.js';

const TABLES = `
  CREATE TABLE packs (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE, size INTEGER NOT NULL);
  CREATE TABLE blobs (
    hash BLOB PRIMARY KEY, pack INTEGER NOT NULL, offset INTEGER NOT NULL, length INTEGER NOT NULL
  ) WITHOUT ROWID`;

/** Where each blob lies. It holds nothing that the packs do not say themselves. */
export class BlobIndex {
  readonly #database: Database;
  readonly #find: Statement<[Buffer], BlobLocation>;
  readonly #exists: Statement<[Buffer]>;
  readonly #addPack: Statement<[string, number]>;
  readonly #addBlob: Statement<[Buffer, number | bigint, number, number]>;

  constructor(path: string) {
    const database = openDatabase(path, { format: 1, tables: TABLES, synchronous: 'FULL' });
    this.#database = database;
    this.#find = database.prepare(
      'SELECT name AS pack, offset, length FROM blobs JOIN packs ON packs.id = blobs.pack WHERE hash = ?',
    );
    this.#exists = database.prepare<[Buffer]>('SELECT 1 FROM blobs WHERE hash = ?').pluck();
    this.#addPack = database.prepare('INSERT INTO packs (name, size) VALUES (?, ?)');
    this.#addBlob = database.prepare('INSERT OR IGNORE INTO blobs VALUES (?, ?, ?, ?)');
  }

  find(hash: Hash): BlobLocation | undefined {
    return this.#find.get(hashBytes(hash));
  }

  has(hash: Hash): boolean {
    return this.#exists.get(hashBytes(hash)) !== undefined;
  }

  /** Durable on return. The pack must be durable already. */
  addPack(name: string, size: number, locations: Iterable<[Hash, BlobLocation]>): void {
    const add = this.#database.transaction(() => {
      const pack = this.#addPack.run(name, size).lastInsertRowid;
      for (const [hash, { offset, length }] of locations)
        this.#addBlob.run(hashBytes(hash), pack, offset, length);
    });
    add.immediate();
  }

  close(): void {
    this.#database.close();
  }
}
