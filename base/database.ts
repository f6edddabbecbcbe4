import Sqlite from 'better-sqlite3';
import { unknownFormat } from './errors.js';

export type Database = Sqlite.Database;
export type Statement<Parameters extends unknown[], Row = unknown> = Sqlite.Statement<Parameters, Row>;

export interface DatabaseLayout {
  /** Kept in `user_version`. */
  format: number;
  /** The statements that make a new database. */
  tables: string;
  /** `FULL` makes each commit survive a power cut. `NORMAL` may lose the last ones, but stays consistent. */
  synchronous: 'FULL' | 'NORMAL' | 'OFF';
  pageSize?: number;
  /** Lets `incremental_vacuum` give free pages back, with no second copy of the file. */
  shrinks?: boolean;
}

/** Opens a WAL database that several processes share, making it if it is new. */
export function openDatabase(path: string, layout: DatabaseLayout): Database {
  const database = new Sqlite(path, { timeout: 60_000 });
  const format = (): unknown => database.pragma('user_version', { simple: true });
  try {
    database.pragma(`synchronous = ${layout.synchronous}`);
    database.pragma('journal_size_limit = 1048576');
    if (format() === 0) {
      database.pragma(`page_size = ${layout.pageSize ?? 4096}`);
      if (layout.shrinks) database.pragma('auto_vacuum = INCREMENTAL');
      database.pragma('journal_mode = WAL');
      const create = database.transaction(() => {
        if (format() === 0) database.exec(`${layout.tables}; PRAGMA user_version = ${layout.format}`);
      });
      create.immediate();
    }
    if (format() !== layout.format) throw unknownFormat(path, format());
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}
