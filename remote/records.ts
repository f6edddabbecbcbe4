// Runs of pack records, as they travel.
import { codeOf } from '../base/errors.js';
import type { BlobCodec } from '../store/blob-codec.js';
import type { Hash } from '../store/hash.js';
import {
  RECORD_HEADER_BYTES,
  RECORD_MARKER,
  readRecord,
  readRecordHeader,
  writeRecord,
} from '../store/pack-format.js';

const MARKER = Buffer.from([RECORD_MARKER >> 8, RECORD_MARKER & 0xff]);

export interface FoundRecord {
  hash: Hash;
  offset: number;
  record: Buffer;
}

/** The whole records in any stretch of a pack. Their payloads are not verified. */
export function* recordsIn(bytes: Buffer): Generator<FoundRecord> {
  for (let offset = bytes.indexOf(MARKER); offset >= 0; offset = bytes.indexOf(MARKER, offset)) {
    const header = readRecordHeader(bytes.subarray(offset));
    const end = offset + RECORD_HEADER_BYTES + (header?.payloadLength ?? 0);
    if (header === undefined || end > bytes.length) {
      offset++;
      continue;
    }
    yield { hash: header.hash, offset, record: bytes.subarray(offset, end) };
    offset = end;
  }
}

/** The blob's plain bytes, or undefined unless the record is intact and bears that name. */
export function openRecord(codec: BlobCodec, hash: Hash, record: Buffer): Buffer | undefined {
  const blob = readRecord(record);
  try {
    return blob?.hash === hash ? codec.decode(blob) : undefined;
  } catch (error) {
    if (codeOf(error) === 'damaged' || codeOf(error) === 'unknown-format') return undefined;
    throw error;
  }
}

export function* intactRecords(codec: BlobCodec, bytes: Buffer): Generator<FoundRecord> {
  for (const found of recordsIn(bytes)) if (openRecord(codec, found.hash, found.record)) yield found;
}

export const joinRecords = (found: Iterable<{ record: Buffer }>): Buffer =>
  Buffer.concat(Array.from(found, ({ record }) => record));

export function makeRecord(codec: BlobCodec, bytes: Buffer): Buffer {
  const blob = codec.encode(codec.name(bytes), bytes);
  const record = Buffer.allocUnsafe(RECORD_HEADER_BYTES + blob.payload.length);
  writeRecord(record, 0, blob);
  return record;
}
