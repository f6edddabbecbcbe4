import { crc32 } from 'node:zlib';
import { unlessDamaged } from '../base/database-health.js';
import { writeFully } from '../base/files.js';
import type { Spool } from './spool.js';
import type { CommitRow, Tables } from './tables.js';

/**
 * Puts back what a power cut or a failed write took from the spool, wherever a commit has a copy that is right.
 * Returns whether there was any such place.
 */
export function restoreCopies(rows: CommitRow[], tables: Tables, spool: Spool): boolean {
  let [start, checksum, didRestore] = [0, 0, false];
  for (const { number, spoolSize, spoolChecksum } of rows) {
    // The spool may well be whole, so a copy that cannot be read must cost nothing else.
    const copy = unlessDamaged(() => tables.copyOf(number));
    const isRight = copy?.length === spoolSize - start && crc32(copy, checksum) === spoolChecksum;
    if (isRight && spool.checksumOf(start, spoolSize, checksum) !== spoolChecksum) {
      writeFully(spool.fd, copy, start);
      didRestore = true;
    }
    [start, checksum] = [spoolSize, spoolChecksum];
  }
  return didRestore;
}
