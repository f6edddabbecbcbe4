// A changed byte in the index must give an error, and never another merge base.
import { crc32 } from 'node:zlib';
import { needsRepair } from '../../base/database-health.js';

const damagedIndex = (what: string, cause?: unknown): Error =>
  needsRepair(`the ancestry index has ${what}`, cause);

/** The columns, and after them their checksum. */
export const summed = (...columns: unknown[]): unknown[] => [...columns, crc32(columns.join())];

export function verified<Row extends unknown[]>(found: Row | undefined): Row {
  const row = stored(found);
  if (row.at(-1) !== crc32(row.slice(0, -1).join())) throw damagedIndex('a changed row');
  return row;
}

export function stored<Row>(row: Row | undefined): Row {
  if (row === undefined) throw damagedIndex('lost a row');
  return row;
}

/** An edge that points upwards would keep a walk going for ever. */
export function checkBelow(child: number, parents: readonly number[]): void {
  if (parents.some((parent) => parent >= child)) throw damagedIndex('a cycle');
}

export function parse<Element>(json: string): Element[] {
  try {
    return JSON.parse(json);
  } catch (error) {
    throw damagedIndex('an unreadable row', error);
  }
}
