import { type ByteString, toBuffer } from '../base/bytes.js';
import { type Database, openDatabase, type Statement } from '../base/database.js';
import { decodeEntry, type Entry, encodeEntry } from '../scheme/filesystem/directory-tree.js';
import { decodeChunk, encodeChunk, encodeLiteral, offsetKey } from '../scheme/filesystem/file-tree.js';
import { type Attributes, decodeInode, encodeInode, type InodeId } from '../scheme/filesystem/inode.js';
import { type ByteSource, isStored, type Span } from '../scheme/filesystem/span.js';
import { Changes } from './changes.js';
import { rowChecksum } from './row-checksum.js';

// Rows carry the commit that wrote them, and are never overwritten. So the state at any commit can be read,
// and recovery can stop before one whose spooled bytes a power cut took.
const TABLES = `
  CREATE TABLE commits (number INTEGER PRIMARY KEY, spoolSize, spoolChecksum, follows, synced, checksum, copy);
  CREATE TABLE inodes (born, id, record);
  CREATE TABLE entries (born, directory, name, entry);
  CREATE TABLE extents (row INTEGER PRIMARY KEY, born, died, inode, start, end, spoolOffset, chunk)`;

const EXTENT_COLUMNS = 'born, row, inode, start, end, spoolOffset, chunk';
/** All that a commit wrote, each with the commit's number first. */
const WRITTEN_ROWS = [
  'SELECT born, id, record FROM inodes',
  'SELECT born, directory, name, entry FROM entries',
  'SELECT died, row FROM extents WHERE died NOT NULL',
  `SELECT ${EXTENT_COLUMNS} FROM extents`,
];

/** No checksum covers a row that names any other commit, such as 0. */
const upToLast = (column: string): string =>
  `(${column} BETWEEN 1 AND @last AND ${column} = round(${column}))`;

export interface CommitRow {
  /** Counts from one. */
  number: number;
  spoolSize: number;
  spoolChecksum: number;
  /** How many commits of the previous generation this one builds on. */
  follows: number;
  /** How many commits were known to be durable. Losing one of those is damage, not a power cut. */
  synced: number;
}

const commitColumns = (row: CommitRow): number[] => [
  row.number,
  row.spoolSize,
  row.spoolChecksum,
  row.follows,
  row.synced,
];

/** What one commit writes. */
export interface CommitBatch {
  inodes: Map<InodeId, Attributes | null>;
  entries: [directory: InodeId, name: ByteString, entry: Entry | null][];
  extents: Map<Span, { row: number; inode: InodeId }>;
  deadExtentRows: number[];
}

type ExtentRow = [
  inode: InodeId,
  start: number,
  end: number,
  spoolOffset: number | null,
  chunk: Buffer | null,
];

/** Data that is in the store already is named as a file tree would name it. */
function chunkColumn({ start, end, source, at }: Span): Buffer | null {
  if (isStored(source)) return encodeChunk(source, at, end - start);
  return Buffer.isBuffer(source) ? encodeLiteral(source.subarray(at, at + end - start)) : null;
}

/** One generation's SQLite database. Commits reach the operating system at once; syncing them is the caller's. */
export class Tables {
  readonly #database: Database;
  readonly #write: (commit: CommitRow, batch: CommitBatch, copy: Buffer | null) => void;
  #copyOf: Statement<[number]> | undefined;

  constructor(path: string) {
    const database = openDatabase(path, { format: 1, tables: TABLES, synchronous: 'OFF', pageSize: 2048 });
    // The file is unlinked after its flush, so a checkpoint would be wasted, but one at close must be safe.
    database.pragma('wal_autocheckpoint = 0');
    database.pragma('synchronous = NORMAL');
    database.pragma('cache_size = 64');
    this.#database = database;
    const addCommit = database.prepare('INSERT INTO commits VALUES (?, ?, ?, ?, ?, ?, ?)');
    const addInode = database.prepare('INSERT INTO inodes VALUES (?, ?, ?)');
    const addEntry = database.prepare('INSERT INTO entries VALUES (?, ?, ?, ?)');
    const addExtent = database.prepare(
      `INSERT INTO extents (${EXTENT_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)`,
    );
    const endExtent = database.prepare('UPDATE extents SET died = ? WHERE row = ?');
    this.#write = database.transaction((commit: CommitRow, batch: CommitBatch, copy: Buffer | null) => {
      const { number } = commit;
      let sum = 0;
      const write = (statement: Statement<unknown[]>, ...columns: unknown[]): void => {
        sum = (sum + rowChecksum(columns)) >>> 0;
        statement.run(...columns);
      };
      for (const [id, attributes] of batch.inodes)
        write(addInode, number, id, attributes && encodeInode(attributes));
      for (const [directory, name, entry] of batch.entries) {
        write(addEntry, number, directory, toBuffer(name), entry && encodeEntry(entry));
      }
      for (const row of batch.deadExtentRows) write(endExtent, number, row);
      for (const [extent, { row, inode }] of batch.extents) {
        const chunk = chunkColumn(extent);
        const spoolOffset = extent.source === undefined || chunk !== null ? null : extent.at;
        write(addExtent, number, row, inode, extent.start, extent.end, spoolOffset, chunk);
      }
      const columns = commitColumns(commit);
      addCommit.run(...columns, (sum + rowChecksum(columns)) >>> 0, copy);
    });
  }

  /** `copy` is what the commit added to the spool, for one that is to be durable without it. */
  commit(commit: CommitRow, batch: CommitBatch, copy: Buffer | null): void {
    this.#write(commit, batch, copy);
  }

  /** Unverified: the commit's `spoolChecksum` tells whether it is right. */
  copyOf(commit: number): Buffer | undefined {
    this.#copyOf ??= this.#database.prepare<[number]>('SELECT copy FROM commits WHERE number = ?').pluck();
    const copy = this.#copyOf.get(commit);
    return Buffer.isBuffer(copy) ? copy : undefined;
  }

  /** The commits up to the first whose rows are not as they were written. `isAltered` says that there is one. */
  commits(): { rows: CommitRow[]; isAltered: boolean } {
    const sums = new Map<unknown, number>();
    for (const query of WRITTEN_ROWS) {
      for (const columns of this.#database.prepare<[], unknown[]>(query).raw().iterate()) {
        sums.set(columns[0], ((sums.get(columns[0]) ?? 0) + rowChecksum(columns)) >>> 0);
      }
    }
    const rows: CommitRow[] = [];
    const commits = this.#database.prepare<[], CommitRow & { checksum: number }>(
      'SELECT number, spoolSize, spoolChecksum, follows, synced, checksum FROM commits ORDER BY number',
    );
    for (const row of commits.iterate()) {
      const sum = ((sums.get(row.number) ?? 0) + rowChecksum(commitColumns(row))) >>> 0;
      if (row.number !== rows.length + 1 || row.checksum !== sum) return { rows, isAltered: true };
      sums.delete(row.number);
      rows.push(row);
    }
    return { rows, isAltered: sums.size > 0 };
  }

  /** The state after the commit numbered `last`. */
  load(last: number, spool: ByteSource): Changes {
    const changes = new Changes();
    const rows = <Row>(query: string): Iterable<Row> =>
      this.#database.prepare<[{ last: number }], Row>(query).raw().iterate({ last });
    const inodes = `SELECT id, record, max(born) FROM inodes WHERE ${upToLast('born')} GROUP BY id`;
    for (const [id, record] of rows<[InodeId, Buffer | null]>(inodes)) {
      changes.inodes.set(id, record && decodeInode(id, record));
    }
    const entries = `SELECT directory, name, entry FROM entries WHERE ${upToLast('born')} ORDER BY rowid`;
    for (const [directory, name, entry] of rows<[InodeId, Buffer, Buffer | null]>(entries)) {
      changes.setEntry(directory, name.toString('latin1'), entry && decodeEntry(entry));
    }
    const extents = `SELECT inode, start, end, spoolOffset, chunk FROM extents
      WHERE ${upToLast('born')} AND (died IS NULL OR NOT ${upToLast('died')}) ORDER BY inode, start`;
    for (const [inode, start, end, at, chunk] of rows<ExtentRow>(extents)) {
      const source = at === null ? undefined : spool;
      changes.writeExtent(
        inode,
        chunk ? decodeChunk([offsetKey(end), chunk]) : { start, end, source, at: at ?? 0 },
      );
    }
    return changes;
  }

  close(): void {
    this.#database.close();
  }
}
