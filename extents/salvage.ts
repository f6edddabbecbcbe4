// Flushes what is left of a damaged write buffer.
import { constants, copyFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { partitionPoint } from '../base/bytes.js';
import { damageIn } from '../base/database-health.js';
import { readFully, syncPath, withFile, writeFully } from '../base/files.js';
import { clip, LOST_CHUNK } from '../scheme/filesystem/span.js';
import { type Key, SEAL_OVERHEAD } from '../store/keys.js';
import type { Store } from '../store/store.js';
import type { Changes } from './changes.js';
import { type CommitRecords, type Predecessor, readCommits } from './commit-records.js';
import { applyChanges, type FlushedState } from './flush.js';
import { listGenerations } from './generation-files.js';
import type { Spool } from './spool.js';

export interface SalvagedBuffer {
  state: FlushedState;
  /** File data that was damaged. Reading it now fails. */
  lostBytes: number;
  /** Whether synced operations are gone altogether, so that the state is an earlier one. */
  lostCommits: boolean;
}

type Range = [start: number, end: number];

const SEALED_PIECE_BYTES = 2 ** 20;

function sealCopy(source: number, target: number, name: string, key: Key): void {
  const piece = Buffer.allocUnsafe(SEALED_PIECE_BYTES);
  for (let index = 0, length = piece.length; length === piece.length; index++) {
    length = readFully(source, piece, index * piece.length);
    const sealed = key.seal(`${name} ${index}`, piece.subarray(0, length));
    writeFully(target, sealed, index * (piece.length + SEAL_OVERHEAD));
  }
}

/** Seals the copy if there is a key. Returns the number of the last generation. */
export function keepBufferCopy(directory: string, folder: string, key: Key | undefined): number {
  for (const name of readdirSync(directory).filter((each) => /^\d/.test(each))) {
    const [from, to] = [join(directory, name), join(folder, key === undefined ? name : `${name}.sealed`)];
    if (key === undefined) copyFileSync(from, to, constants.COPYFILE_FICLONE);
    else withFile(from, 'r', (source) => withFile(to, 'w', (target) => sealCopy(source, target, name, key)));
    syncPath(to);
  }
  syncPath(folder);
  return listGenerations(directory).at(-1) ?? 0;
}

/** Each commit's part of the spool has a checksum of its own. Past the synced ones, a bad part is a power cut's. */
function badRanges({ rows, synced }: CommitRecords, spool: Spool): { commits: number; bad: Range[] } {
  const bad: Range[] = [];
  let previous = { spoolSize: 0, spoolChecksum: 0 };
  for (const row of rows) {
    const isSound =
      spool.checksumOf(previous.spoolSize, row.spoolSize, previous.spoolChecksum) === row.spoolChecksum;
    if (!isSound && row.number > synced) return { commits: row.number - 1, bad };
    if (!isSound && row.spoolSize > previous.spoolSize) bad.push([previous.spoolSize, row.spoolSize]);
    previous = row;
  }
  return { commits: rows.length, bad };
}

/** Points the extents that lie in bad ranges at a chunk that no store has, and returns their bytes. */
function markLost(changes: Changes, spool: Spool, bad: Range[]): number {
  let bytes = 0;
  for (const [file, extents] of changes.files) {
    for (const extent of extents.all.filter(({ source }) => source === spool)) {
      const shift = extent.start - extent.at;
      for (const [from, until] of bad.slice(partitionPoint(bad, ([, until]) => until <= extent.at))) {
        if (from + shift >= extent.end) break;
        const { start, end } = clip(extent, from + shift, until + shift);
        changes.writeExtent(file, { start, end, source: { hash: LOST_CHUNK, length: end - start }, at: 0 });
        bytes += end - start;
      }
    }
  }
  return bytes;
}

/** The caller holds the branch's lock, and commits the store. */
export function salvageBuffer(
  store: Store,
  state: FlushedState,
  directory: string,
  flushed: number,
): SalvagedBuffer {
  const result: SalvagedBuffer = { state, lostBytes: 0, lostCommits: false };
  let previous: Predecessor = { number: flushed, commits: undefined };
  for (const number of listGenerations(directory).filter((candidate) => candidate > flushed)) {
    let commits = 0;
    const failure = damageIn(() =>
      readCommits(directory, number, previous, (records, files) => {
        if (files !== undefined && records.rows.length > 0) {
          const found = badRanges(records, files.spool);
          const changes = files.tables.load(found.commits, files.spool);
          const lostBytes = markLost(changes, files.spool, found.bad);
          result.state = applyChanges(store, result.state, changes);
          result.lostBytes += lostBytes;
          ({ commits } = found);
        }
        result.lostCommits ||= commits < records.synced || records.damage !== undefined;
      }),
    );
    result.lostCommits ||= failure !== undefined;
    if (commits > 0) previous = { number, commits };
  }
  return result;
}
