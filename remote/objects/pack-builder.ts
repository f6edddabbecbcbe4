import { present } from '../../base/errors.js';
import { PACK_HEADER, readRecordHeader } from '../../store/pack-format.js';
import { type IndexEntry, newName } from './segment.js';

/** Large enough that requests cost little, and small enough to hold several in memory and to send again. */
export const PACK_BYTES = 16 * 2 ** 20;

export interface BuiltPack {
  name: string;
  bytes: Buffer;
  entries: IndexEntry[];
}

/** Gathers records into a pack, in memory. */
export class PackBuilder {
  #records: Buffer[] = [];
  #size = 0;

  get size(): number {
    return this.#size;
  }

  add(record: Buffer): void {
    this.#records.push(record);
    this.#size += record.length;
  }

  /** Empties the builder. */
  take(): Buffer[] {
    this.#size = 0;
    return this.#records.splice(0);
  }
}

export function buildPack(records: Buffer[]): BuiltPack {
  const name = newName();
  let offset = PACK_HEADER.length;
  const entries = records.map((record) => {
    const { hash } = present(readRecordHeader(record));
    offset += record.length;
    return { hash, pack: name, offset: offset - record.length, length: record.length };
  });
  return { name, bytes: Buffer.concat([PACK_HEADER, ...records]), entries };
}
