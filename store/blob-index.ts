import { type Database, openDatabase, type Statement } from '../base/database.js';
import { type Hash, hashBytes } from './hash.js';
import type { BlobLocation } from './pack-format.js';

const TABLES = `
  CREATE TABLE packs (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE, size INTEGER NOT NULL);
  CREATE TABLE blobs (
    hash BLOB, pack INTEGER, offset INTEGER NOT NULL, length INTEGER NOT NULL, PRIMARY KEY (hash, pack)
  ) WITHOUT ROWID`;

export const openIndexDatabase = (path: string): Database =>
  openDatabase(path, { format: 1, tables: TABLES, synchronous: 'FULL', shrinks: true });

/** One record of a blob. */
export interface BlobCopy extends BlobLocation {
  packId: number;
}

/**
 * Where each blob lies. It holds nothing that the packs do not say themselves. A blob may lie in several packs,
 * and each has its row, since each writer's lease protects only the copy that it knows.
 */
export class BlobIndex {
  readonly #database: Database;
  readonly #copies: Statement<[Buffer], BlobCopy>;
  readonly #packOf: Statement<[Buffer], number>;
  readonly #among: (hashes: Hash[]) => Set<Hash>;
  readonly #addPack: Statement<[string, number]>;
  readonly #addBlob: Statement<[Buffer, number | bigint, number, number]>;

  constructor(path: string) {
    const database = openIndexDatabase(path);
    this.#database = database;
    this.#copies = database.prepare(
      `SELECT name AS pack, id AS packId, offset, length FROM blobs JOIN packs ON packs.id = blobs.pack
       WHERE hash = ? ORDER BY blobs.pack DESC`,
    );
    this.#packOf = database
      .prepare<[Buffer], number>('SELECT pack FROM blobs WHERE hash = ? ORDER BY pack DESC')
      .pluck();
    this.#among = database.transaction((hashes: Hash[]) => new Set(hashes.filter((hash) => this.has(hash))));
    this.#addPack = database.prepare('INSERT INTO packs (name, size) VALUES (?, ?)');
    this.#addBlob = database.prepare('INSERT OR IGNORE INTO blobs VALUES (?, ?, ?, ?)');
  }

  /** The newest copy. */
  find(hash: Hash): BlobCopy | undefined {
    return this.#copies.get(hashBytes(hash));
  }

  /** Newest first. */
  copies(hash: Hash): BlobCopy[] {
    return this.#copies.all(hashBytes(hash));
  }

  /** The id of the pack that holds the newest copy. */
  packOf(hash: Hash): number | undefined {
    return this.#packOf.get(hashBytes(hash));
  }

  has(hash: Hash): boolean {
    return this.packOf(hash) !== undefined;
  }

  /** In one transaction, whose locks cost more than a lookup does. */
  among(hashes: Hash[]): Set<Hash> {
    return this.#among(hashes);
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
