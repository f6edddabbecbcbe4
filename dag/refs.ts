import { type Database, openDatabase, type Statement } from '../base/database.js';
import { VarveError } from '../base/errors.js';
import type { StoreKey } from '../store/keys.js';
import { type Ref, type RefCoding, refCoding } from './ref-coding.js';

const TABLES = `
  CREATE TABLE refs (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
  CREATE TABLE operations (id INTEGER PRIMARY KEY AUTOINCREMENT, record TEXT NOT NULL)`;

const PAGE_ROWS = 500;

/** Moves one ref, if it still has the value `before`. Undefined stands for a ref that does not exist. */
export interface RefChange {
  readonly name: string;
  readonly before: string | undefined;
  readonly after: string | undefined;
}

/** Why refs moved, kept so that the move can be undone. */
export interface OperationNote {
  /** The command, such as `snapshot`. */
  readonly kind: string;
  readonly description: string;
  /** The branch that it ran on. */
  readonly branch: string;
}

export interface Operation extends OperationNote {
  readonly id: number;
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly changes: readonly RefChange[];
}

/** The store's only mutable state: named values, and the log of operations that moved them. */
export class Refs {
  readonly #database: Database;
  readonly #coding: RefCoding;
  readonly #get: Statement<[string], string>;
  readonly #page: Statement<[string, string], Ref>;
  readonly #set: Statement<[string, string]>;
  readonly #delete: Statement<[string]>;
  readonly #log: Statement<[string]>;
  readonly #logPage: Statement<[number], { id: number; record: string }>;

  constructor(path: string, key?: StoreKey) {
    this.#coding = refCoding(key);
    const database = openDatabase(path, { format: 1, tables: TABLES, synchronous: 'FULL' });
    this.#database = database;
    this.#get = database.prepare<[string], string>('SELECT value FROM refs WHERE name = ?').pluck();
    this.#page = database.prepare(
      `SELECT * FROM refs WHERE name > ? AND name < ? ORDER BY name LIMIT ${PAGE_ROWS}`,
    );
    this.#set = database.prepare('INSERT OR REPLACE INTO refs VALUES (?, ?)');
    this.#delete = database.prepare('DELETE FROM refs WHERE name = ?');
    this.#log = database.prepare('INSERT INTO operations (record) VALUES (?)');
    this.#logPage = database.prepare(
      `SELECT * FROM operations WHERE id < ? ORDER BY id DESC LIMIT ${PAGE_ROWS}`,
    );
  }

  get(name: string): string | undefined {
    const stored = this.#coding.name(name);
    const value = this.#get.get(stored);
    return value === undefined ? undefined : this.#coding.ref({ name: stored, value }).value;
  }

  /** The refs whose names go on from `prefix`, in name order. Read in pages, so refs may move meanwhile. */
  *list(prefix: string): Generator<Ref> {
    yield* this.#coding.list(prefix, (stored) => this.#rows(stored));
  }

  *#rows(prefix: string): Generator<Ref> {
    for (let after: string | undefined = prefix; after !== undefined; ) {
      const rows = this.#page.all(after, `${prefix}\u{10ffff}`);
      yield* rows;
      after = rows[PAGE_ROWS - 1]?.name;
    }
  }

  /** A change from the ref's present value. */
  change(name: string, after: string | undefined): RefChange {
    return { name, before: this.get(name), after };
  }

  /**
   * Makes all of the changes or none, durably. Throws `race` if any ref is not as expected. Commit the store
   * first: a ref must never name a blob that a power cut could take.
   */
  update(changes: readonly RefChange[], note?: OperationNote): void {
    const coding = this.#coding;
    const apply = this.#database.transaction(() => {
      for (const { name, before, after } of changes) {
        if (this.get(name) !== before) {
          throw new VarveError('race', `${name} was changed by another command`, 'run the command again');
        }
        if (after === undefined) this.#delete.run(coding.name(name));
        else if (after !== before) this.#set.run(coding.name(name), coding.value({ name, value: after }));
      }
      if (note !== undefined) {
        this.#log.run(coding.seal('operation', JSON.stringify({ ...note, time: Date.now(), changes })));
      }
    });
    apply.immediate();
  }

  /** Newest first. */
  *operations(): Generator<Operation> {
    for (let before: number | undefined = Number.MAX_SAFE_INTEGER; before !== undefined; ) {
      const rows = this.#logPage.all(before);
      for (const { id, record } of rows) yield { ...JSON.parse(this.#coding.open('operation', record)), id };
      before = rows[PAGE_ROWS - 1]?.id;
    }
  }

  close(): void {
    this.#database.close();
  }
}
