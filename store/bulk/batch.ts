// Blobs on their way into a pack, in memory that two threads share.
import { present } from '../../base/errors.js';
import type { BlobCodec } from '../blob-codec.js';
import type { Hash } from '../hash.js';
import { SEAL_OVERHEAD } from '../keys.js';
import { RECORD_HEADER_BYTES, writeRecord } from '../pack-format.js';

export const BATCH_BYTES = 2 * 2 ** 20;
export const BATCH_BLOBS = 512;
/** A payload is never longer than its plain bytes and a seal. */
const RECORDS_BYTES = BATCH_BYTES + BATCH_BLOBS * (RECORD_HEADER_BYTES + SEAL_OVERHEAD);

/** Where a blob's plain bytes lie in a batch. */
export interface BatchedBlob {
  hash: Hash;
  start: number;
  end: number;
  isStructure: boolean;
}

export interface Batch {
  plain: SharedArrayBuffer;
  /** The blobs' records, back to back. */
  records: SharedArrayBuffer;
  /** Where each of those ends. */
  ends: Int32Array;
  /** Its one number is 1 once the records are whole. */
  isEncoded: Int32Array;
  blobs: BatchedBlob[];
}

export const newBatch = (): Batch => ({
  plain: new SharedArrayBuffer(BATCH_BYTES),
  records: new SharedArrayBuffer(RECORDS_BYTES),
  ends: new Int32Array(new SharedArrayBuffer(4 * BATCH_BLOBS)),
  isEncoded: new Int32Array(new SharedArrayBuffer(4)),
  blobs: [],
});

export function encodeBatch(codec: BlobCodec, batch: Batch): void {
  const [plain, records] = [Buffer.from(batch.plain), Buffer.from(batch.records)];
  let at = 0;
  for (const [index, { hash, start, end }] of batch.blobs.entries()) {
    const blob = codec.encode(hash, plain.subarray(start, end));
    writeRecord(records, at, blob);
    at += RECORD_HEADER_BYTES + blob.payload.length;
    batch.ends[index] = at;
  }
  Atomics.store(batch.isEncoded, 0, 1);
  Atomics.notify(batch.isEncoded, 0);
}

export const isEncoded = (batch: Batch): boolean => Atomics.load(batch.isEncoded, 0) === 1;

export const recordAt = ({ records, ends }: Batch, index: number): Buffer => {
  const start = ends[index - 1] ?? 0;
  return Buffer.from(records, start, present(ends[index]) - start);
};
