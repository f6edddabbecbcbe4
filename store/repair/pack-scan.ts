// Reads a pack with no index, and finds its way past damage.
import { closeSync, fstatSync, openSync } from 'node:fs';
import { damageIn } from '../../base/database-health.js';
import { readFully } from '../../base/files.js';
import type { BlobCodec, EncodedBlob } from '../blob-codec.js';
import type { Hash } from '../hash.js';
import {
  PACK_HEADER,
  RECORD_HEADER_BYTES,
  RECORD_MARKER,
  readRecord,
  readRecordHeader,
} from '../pack-format.js';

const SEARCH_BYTES = 64 * 1024;
const MARKER = Buffer.of(RECORD_MARKER >> 8, RECORD_MARKER & 0xff);

export interface FoundRecord {
  hash: Hash;
  offset: number;
  length: number;
}

export class PackScan {
  readonly size: number;
  /** Whether the last scan met any byte that is not part of a good record. */
  isDamaged = false;
  readonly #fd: number;
  readonly #codec: BlobCodec;

  constructor(path: string, codec: BlobCodec) {
    this.#fd = openSync(path, 'r');
    this.size = fstatSync(this.#fd).size;
    this.#codec = codec;
  }

  /** Without `verify` it reads only headers, until it meets damage. */
  *records(verify: boolean): Generator<FoundRecord> {
    this.isDamaged = !this.#read(0, PACK_HEADER.length).equals(PACK_HEADER);
    for (let offset = PACK_HEADER.length; offset < this.size; ) {
      const header = readRecordHeader(this.#read(offset, RECORD_HEADER_BYTES));
      const record = header && {
        hash: header.hash,
        offset,
        length: RECORD_HEADER_BYTES + header.payloadLength,
      };
      const fits = record !== undefined && offset + record.length <= this.size;
      // Past damage a header may be a stored file's own bytes, and its length would skip real records.
      if (fits && (!(verify || this.isDamaged) || this.blob(record) !== undefined)) {
        yield record;
        offset += record.length;
      } else {
        this.isDamaged = true;
        offset = this.#nextMarker(offset + 1);
      }
    }
  }

  /** The record as it is stored, if it matches its name. */
  blob({ offset, length }: FoundRecord): EncodedBlob | undefined {
    const blob = readRecord(this.#read(offset, length));
    return blob && damageIn(() => this.#codec.decode(blob)) === undefined ? blob : undefined;
  }

  close(): void {
    closeSync(this.#fd);
  }

  #nextMarker(from: number): number {
    for (let start = from; start < this.size; start += SEARCH_BYTES) {
      const bytes = this.#read(start, SEARCH_BYTES + RECORD_HEADER_BYTES);
      for (let at = bytes.indexOf(MARKER); at >= 0 && at < SEARCH_BYTES; at = bytes.indexOf(MARKER, at + 1)) {
        if (readRecordHeader(bytes.subarray(at)) !== undefined) return start + at;
      }
    }
    return this.size;
  }

  /** What the disk cannot read counts as absent. */
  #read(offset: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    let count = 0;
    damageIn(() => {
      count = readFully(this.#fd, bytes, offset);
    });
    return bytes.subarray(0, count);
  }
}
