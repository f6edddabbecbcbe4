// A pack is a header, then records back to back. Each record describes itself, so a pack needs no index.
import { crc32 } from 'node:zlib';
import { copyInto } from '../base/bytes.js';
import type { EncodedBlob } from './blob-codec.js';
import { type Hash, hashAt } from './hash.js';
import { MAX_BLOB_BYTES } from './store.js';

export const PACK_HEADER: Buffer = Buffer.from('VARVEPK\x01', 'latin1');

/** Starts every record, so that a scan can find the next one after damage. */
export const RECORD_MARKER = 0xb10b;

const AT = { marker: 0, encoding: 2, plainLength: 3, payloadLength: 7, hash: 11, checksum: 43 };
export const RECORD_HEADER_BYTES = 47;

export const isPackName = (name: string): boolean => /^[0-9a-f]{32}$/.test(name);

export interface RecordHeader {
  hash: Hash;
  encoding: number;
  plainLength: number;
  payloadLength: number;
}

/** Where a record lies. `length` includes its header. */
export interface BlobLocation {
  pack: string;
  offset: number;
  length: number;
}

export function writeRecord(target: Buffer, at: number, blob: EncodedBlob): void {
  target.writeUInt16BE(RECORD_MARKER, at + AT.marker);
  target.writeUInt8(blob.encoding, at + AT.encoding);
  target.writeUInt32LE(blob.plainLength, at + AT.plainLength);
  target.writeUInt32LE(blob.payload.length, at + AT.payloadLength);
  target.write(blob.hash, at + AT.hash, 'hex');
  target.writeUInt32LE(crc32(target.subarray(at, at + AT.checksum)), at + AT.checksum);
  copyInto(target, at + RECORD_HEADER_BYTES, blob.payload);
}

/** Undefined unless `bytes` starts with an intact header. */
export function readRecordHeader(bytes: Buffer): RecordHeader | undefined {
  if (bytes.length < RECORD_HEADER_BYTES || bytes.readUInt16BE(AT.marker) !== RECORD_MARKER) return undefined;
  if (bytes.readUInt32LE(AT.checksum) !== crc32(bytes.subarray(0, AT.checksum))) return undefined;
  const plainLength = bytes.readUInt32LE(AT.plainLength);
  const payloadLength = bytes.readUInt32LE(AT.payloadLength);
  if (plainLength > MAX_BLOB_BYTES || !isRecordLength(RECORD_HEADER_BYTES + payloadLength)) return undefined;
  return { hash: hashAt(bytes, AT.hash), encoding: bytes.readUInt8(AT.encoding), plainLength, payloadLength };
}

/** An encoding may add a little to the plain bytes, such as a nonce and a tag. */
export function isRecordLength(length: number): boolean {
  return Number.isInteger(length) && length >= RECORD_HEADER_BYTES && length <= MAX_BLOB_BYTES + 1024;
}

/** Undefined unless `bytes` is exactly one record. */
export function readRecord(bytes: Buffer): EncodedBlob | undefined {
  const header = readRecordHeader(bytes);
  if (header === undefined || bytes.length !== RECORD_HEADER_BYTES + header.payloadLength) return undefined;
  const { hash, encoding, plainLength } = header;
  return { hash, encoding, plainLength, payload: bytes.subarray(RECORD_HEADER_BYTES) };
}
