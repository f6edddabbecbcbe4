import type { Database, Statement } from '../../base/database.js';
import { pagedRows, scratchDatabase } from '../../base/scratch-database.js';
import { type Hash, hashAt, hashBytes } from '../hash.js';

export type Part =
  | 'description'
  | 'settings'
  | 'index'
  | 'pack'
  | 'spares'
  | 'refs'
  | 'ancestry'
  | 'version'
  | 'tree'
  | 'buffer';

export interface Problem {
  part: Part;
  /** One sentence that names the thing. */
  message: string;
}

/** Hears how far a long job has come. */
export interface Meter {
  /** `total` is given when the step's size is known, or the most that it can be. */
  begin(step: string, unit: string, total?: { bytes?: number | undefined; items?: number }): void;
  add(bytes: number): void;
}

export const NO_METER: Meter = { begin() {}, add() {} };

/** What one check has found. It is kept in a temporary database, so there may be any amount. */
export class Findings {
  /** The steps of a check keep their own tables here too. */
  readonly scratch: Database = scratchDatabase();
  /** The names of the packs that do not hold what the index says. */
  readonly damagedPacks: string[] = [];
  readonly #addProblem: Statement<[Part, string]>;
  readonly #addUnreadable: Statement<[Buffer]>;
  readonly #isUnreadable: Statement<[Buffer]>;
  readonly #addLost: Statement<[Buffer]>;
  readonly #parts = new Set<Part>();
  #problemCount = 0;
  #lostCount = 0;
  #unreadableCount = 0;

  constructor() {
    this.scratch.exec(`
      CREATE TABLE problems (part, message UNIQUE);
      CREATE TABLE unreadable (hash UNIQUE);
      CREATE TABLE lost (hash UNIQUE)`);
    this.#addProblem = this.scratch.prepare('INSERT OR IGNORE INTO problems VALUES (?, ?)');
    this.#addUnreadable = this.scratch.prepare('INSERT OR IGNORE INTO unreadable VALUES (?)');
    this.#isUnreadable = this.scratch.prepare('SELECT 1 FROM unreadable WHERE hash = ?');
    this.#addLost = this.scratch.prepare('INSERT OR IGNORE INTO lost VALUES (?)');
  }

  get problemCount(): number {
    return this.#problemCount;
  }

  get lostCount(): number {
    return this.#lostCount;
  }

  has(part: Part): boolean {
    return this.#parts.has(part);
  }

  report(part: Part, message: string): void {
    this.#parts.add(part);
    this.#problemCount += this.#addProblem.run(part, message).changes;
  }

  *problems(): Generator<Problem> {
    const query = 'SELECT rowid, part, message FROM problems WHERE rowid > ? ORDER BY rowid';
    for (const [, part, message] of pagedRows<[number, Part, string]>(this.scratch, query))
      yield { part, message };
  }

  /** The index lists this blob, and its record is bad. Nothing may need it. */
  markUnreadable(hash: Hash): void {
    this.#unreadableCount += this.#addUnreadable.run(hashBytes(hash)).changes;
  }

  isUnreadable(hash: Hash): boolean {
    return this.#unreadableCount > 0 && this.#isUnreadable.get(hashBytes(hash)) !== undefined;
  }

  /** Something needs this blob, and the store cannot give it. */
  markLost(hash: Hash): void {
    this.#lostCount += this.#addLost.run(hashBytes(hash)).changes;
  }

  lost(): Generator<Hash> {
    return this.#hashes('lost');
  }

  unreadable(): Generator<Hash> {
    return this.#hashes('unreadable');
  }

  *#hashes(table: string): Generator<Hash> {
    const query = `SELECT rowid, hash FROM ${table} WHERE rowid > ? ORDER BY rowid`;
    for (const [, hash] of pagedRows<[number, Buffer]>(this.scratch, query)) yield hashAt(hash);
  }

  close(): void {
    this.scratch.close();
  }
}
