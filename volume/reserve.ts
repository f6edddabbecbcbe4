// A file that only takes up room, and is emptied when something else fills the disk. What is in memory can then
// still be committed, and the store can still be opened, for which SQLite needs a few blocks.
import { randomBytes } from 'node:crypto';
import { constants, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, toVarveError } from '../base/errors.js';
import { withFile, writeFully } from '../base/files.js';
import { freeBytes } from '../store/collection/disk.js';

const RESERVE_BYTES = 2 ** 20;
const reservePath = (store: string): string => join(store, 'reserve');
const reserved = (store: string): number | undefined =>
  statSync(reservePath(store), { throwIfNoEntry: false })?.size;

/** Takes as much as there is. The bytes are random, since a filesystem may compress. */
function fill(store: string, from: number): void {
  try {
    withFile(reservePath(store), constants.O_WRONLY | constants.O_CREAT, (fd) =>
      writeFully(fd, randomBytes(RESERVE_BYTES - from), from),
    );
  } catch (error) {
    if (toVarveError(error).code !== 'no-space' && codeOf(error) !== 'EROFS') throw error;
  }
}

/** For a store in use, so it does nothing while the disk is nearly full. */
export function makeReserve(store: string): void {
  const size = reserved(store) ?? 0;
  if (size < RESERVE_BYTES && freeBytes(store) >= 4 * RESERVE_BYTES) fill(store, size);
}

/** On closing a store, takes back what is left of a spent reserve before something else does. */
export function reclaimReserve(store: string): void {
  const size = reserved(store);
  if (size !== undefined && size < RESERVE_BYTES) fill(store, size);
}

export function spendReserve(store: string): void {
  if (reserved(store)) truncateSync(reservePath(store));
}

export function spendReserveIfFull(store: string): void {
  if (freeBytes(store) < RESERVE_BYTES / 2) spendReserve(store);
}
