// What a generation's files say was committed, for recovery, a check and a repair alike.
import { existsSync } from 'node:fs';
import { readFully, withFile } from '../base/files.js';
import { generationPaths, readSyncMark } from './generation-files.js';
import { restoreCopies } from './restore-copies.js';
import { Spool } from './spool.js';
import { type CommitRow, Tables } from './tables.js';

export interface CommitRecords {
  /** The commits that go on, unbroken, from the generation before. Their spooled bytes are not verified. */
  rows: CommitRow[];
  /** How many commits are known to have been durable. */
  synced: number;
  /** Set when rows have changed since they were written, which no power cut does. */
  damage: string | undefined;
}

/** The last generation that was read back. Nothing is known of the commits of one that was flushed. */
export interface Predecessor {
  number: number;
  commits: number | undefined;
}

/** A power cut can leave a new file empty, or full of zeros. */
export function wasWritten(path: string): boolean {
  const start = Buffer.alloc(16);
  if (existsSync(path)) withFile(path, 'r', (fd) => readFully(fd, start, 0));
  return start.some((byte) => byte !== 0);
}

/**
 * `use` gets no files for a generation that never reached the disk. They are closed when it returns. The spool has by
 * then been mended from the commits' copies.
 */
export function readCommits(
  directory: string,
  number: number,
  previous: Predecessor,
  use: (records: CommitRecords, files?: { tables: Tables; spool: Spool }) => void,
): void {
  const paths = generationPaths(directory, number);
  const marked = readSyncMark(paths);
  if (!wasWritten(paths.database)) {
    use({ rows: [], synced: marked, damage: undefined });
    return;
  }
  const tables = new Tables(paths.database);
  const spool = new Spool(paths.spool);
  try {
    const { rows, isAltered } = tables.commits();
    const follows = previous.commits ?? rows[0]?.follows;
    const isNext = number === previous.number + 1 && rows[0]?.follows === follows;
    const synced = Math.max(marked, rows.at(-1)?.synced ?? 0);
    const damage = isAltered ? 'its rows do not match their checksums' : undefined;
    if (isNext) restoreCopies(rows, tables, spool);
    use({ rows: isNext ? rows : [], synced, damage }, { tables, spool });
  } finally {
    tables.close();
    spool.closeNow();
  }
}
