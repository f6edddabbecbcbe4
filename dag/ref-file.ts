import { crc32 } from 'node:zlib';
import { type Database, openDatabase, type Statement } from '../base/database.js';
import { integrityProblem } from '../base/database-health.js';
import { damaged } from '../base/errors.js';
import type { Ref } from './ref-coding.js';

const TABLES = [
  'CREATE TABLE refs (name TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER) WITHOUT ROWID',
  'CREATE TABLE operations (id INTEGER PRIMARY KEY, record TEXT NOT NULL, checksum INTEGER)',
  'CREATE TABLE state (sequence INTEGER, lastOperation INTEGER, total INTEGER, checksum INTEGER)',
];

export const PAGE_ROWS = 500;

export interface OperationRow {
  id: number;
  record: string;
}

/** One transaction, in the stored spelling. An undefined value deletes its ref. */
export interface RefEdit {
  refs?: readonly (readonly [name: string, value: string | undefined])[];
  record?: string | undefined;
  forget?: readonly number[];
}

export interface RefState {
  /** Counts transactions. */
  sequence: number;
  lastOperation: number;
  /** The sum of all rows' checksums, which shows a row that has gone missing. */
  total: number;
}

export const checksumOf = (...fields: unknown[]): number => crc32(fields.join('\n'));

/** One of the two databases that hold the refs and the operation log. */
export class RefFile {
  readonly path: string;
  readonly #database: Database;
  readonly #statements = new Map<string, Statement<unknown[]>>();

  constructor(path: string, synchronous: 'FULL' | 'NORMAL') {
    this.path = path;
    const tables = [...TABLES, `INSERT INTO state VALUES (0, 0, 0, ${checksumOf(0, 0, 0)})`].join(';');
    this.#database = openDatabase(path, { format: 1, tables, synchronous, shrinks: true });
    try {
      this.state();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  get(name: string): string | undefined {
    return this.#sql<Ref>('SELECT value FROM refs WHERE name = ?').get(name)?.value;
  }

  refsBetween(after: string, until: string): Ref[] {
    const query = `SELECT name, value FROM refs WHERE name > ? AND name < ? ORDER BY name LIMIT ${PAGE_ROWS}`;
    return this.#sql<Ref>(query).all(after, until);
  }

  operationsBefore(id: number): OperationRow[] {
    return this.#sql<OperationRow>(
      `SELECT id, record FROM operations WHERE id < ? ORDER BY id DESC LIMIT ${PAGE_ROWS}`,
    ).all(id);
  }

  state(): RefState {
    const row = this.#sql<RefState & { checksum: number }>('SELECT * FROM state').get();
    if (row === undefined || row.checksum !== checksumOf(row.sequence, row.lastOperation, row.total)) {
      throw damaged('its summary does not match its checksum');
    }
    return { sequence: row.sequence, lastOperation: row.lastOperation, total: row.total };
  }

  /** Reads every row, and throws unless they are exactly the ones that were written. */
  verify(): RefState {
    return this.#database.transaction(() => {
      const problem = integrityProblem(this.#database);
      if (problem !== undefined) throw damaged(problem);
      const definitions = this.#sql<{ sql: string }>('SELECT sql FROM sqlite_schema').all();
      if (definitions.map(({ sql }) => sql).join() !== TABLES.join())
        throw damaged('its tables have changed');
      let total = 0;
      for (const table of ['refs', 'operations'] as const) {
        for (const [key, text, checksum] of this.#rows(table)) {
          if (checksum !== checksumOf(key, text) || typeof text !== 'string' || Buffer.isBuffer(key)) {
            throw damaged('a row does not match its checksum');
          }
          total = (total + checksum) >>> 0;
        }
      }
      const state = this.state();
      if (total !== state.total) throw damaged('it has lost rows');
      return state;
    })();
  }

  begin(): void {
    this.#sql('BEGIN IMMEDIATE').run();
  }

  commit(): void {
    this.#sql('COMMIT').run();
  }

  rollBack(): void {
    if (this.#database.inTransaction) this.#sql('ROLLBACK').run();
  }

  apply({ refs = [], record, forget }: RefEdit): void {
    const state = this.state();
    const remove = (from: string, key: string | number): void => {
      const row = this.#sql<{ checksum: number }>(`DELETE FROM ${from} = ? RETURNING checksum`).get(key);
      state.total = (state.total - (row?.checksum ?? 0)) >>> 0;
    };
    for (const [name, value] of refs) {
      remove('refs WHERE name', name);
      if (value !== undefined) state.total = (state.total + this.#add('refs', name, value)) >>> 0;
    }
    if (record !== undefined)
      state.total = (state.total + this.#add('operations', ++state.lastOperation, record)) >>> 0;
    for (const id of forget ?? []) remove('operations WHERE id', id);
    if (forget !== undefined) this.#database.exec('PRAGMA incremental_vacuum');
    this.#setState({ ...state, sequence: state.sequence + 1 });
  }

  /** Makes this file the same as one that has been verified. */
  overwriteWith(source: RefFile): void {
    for (const table of ['refs', 'operations'] as const) {
      this.#sql(`DELETE FROM ${table}`).run();
      for (const [key, text] of source.#rows(table)) this.#add(table, key, text);
    }
    this.#setState(source.state());
  }

  close(): void {
    this.#database.close();
  }

  #rows(table: 'refs' | 'operations'): Iterable<[key: unknown, text: unknown, checksum: number]> {
    return this.#sql<[unknown, unknown, number]>(`SELECT * FROM ${table}`).raw().iterate();
  }

  #add(table: 'refs' | 'operations', key: unknown, text: unknown): number {
    const checksum = checksumOf(key, text);
    this.#sql(`INSERT INTO ${table} VALUES (?, ?, ?)`).run(key, text, checksum);
    return checksum;
  }

  #setState({ sequence, lastOperation, total }: RefState): void {
    const update = 'UPDATE state SET sequence = ?, lastOperation = ?, total = ?, checksum = ?';
    this.#sql(update).run(sequence, lastOperation, total, checksumOf(sequence, lastOperation, total));
  }

  #sql<Row>(query: string): Statement<unknown[], Row> {
    let statement = this.#statements.get(query);
    if (statement === undefined) {
      statement = this.#database.prepare(query);
      this.#statements.set(query, statement);
    }
    return statement as Statement<unknown[], Row>;
  }
}
