import { crc32 } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import { isDamage } from '../base/database-health.js';
import { type BlobCodec, type EncodedBlob, isStoredAsIs } from './blob-codec.js';
import type { BlobIndex } from './blob-index.js';
import type { Hash } from './hash.js';
import type { PackDirectory } from './pack-directory.js';
import {
  type BlobLocation,
  isRecordLength,
  RECORD_HEADER_BYTES,
  readRecord,
  readRecordHeader,
} from './pack-format.js';
import { RingCache } from './ring-cache.js';

const MAX_CHUNK_BYTES = 256 * 1024;
const SCRATCH_BYTES = MAX_CHUNK_BYTES + 4096;
const BLOCK_BYTES = 4096;
/** A read this small is taken to be one of many, scattered over a file. */
const MAX_SCATTERED_BYTES = 16 * 1024;
/** Sequential reads need a chunk again only where one request ends and the next begins. */
const EDGE_CACHE_BYTES = 2 * 2 ** 20;
const SCATTERED_CACHE_BYTES = 48 * 2 ** 20;
/** Covers 2 GiB of data, in about 12 MiB. */
const MAX_CHECKSUMMED = 32_768;

/** A chunk that lies as it is in its pack, and whose hash was right when these checksums were taken of it. */
interface Checksummed {
  pack: string;
  offset: number;
  blocks: number[];
}

/**
 * The quick way to copy part of a file's chunk: it allocates no buffers, and seldom asks the index or hashes twice.
 * It only ever succeeds or declines, and leaves damage, spares and absent blobs to the store's ordinary read.
 */
export class ChunkReader {
  readonly #index: BlobIndex;
  readonly #packs: PackDirectory;
  readonly #codec: BlobCodec;
  readonly #edges = new RingCache(EDGE_CACHE_BYTES);
  readonly #scattered = new RingCache(SCATTERED_CACHE_BYTES);
  #checksummed: LRUCache<Hash, Checksummed> | undefined;
  #scratch: Buffer | undefined;
  /** The record after the one last read. Data is mostly read in the order in which it was written. */
  #next: { hash: Hash; location: BlobLocation } | undefined;

  constructor(index: BlobIndex, packs: PackDirectory, codec: BlobCodec) {
    this.#index = index;
    this.#packs = packs;
    this.#codec = codec;
  }

  /** Fills `target` from offset `at` of a blob of `length` bytes, or returns false. */
  copy(hash: Hash, length: number, at: number, target: Buffer): boolean {
    if (length > MAX_CHUNK_BYTES) return false;
    const cached = this.#edges.get(hash) ?? this.#scattered.get(hash);
    if (cached !== undefined) return cached.length === length && cached.copy(target, 0, at) === target.length;
    try {
      return this.#copyBlocks(hash, length, at, target) || this.#copyRecord(hash, length, at, target);
    } catch (error) {
      if (isDamage(error)) return false;
      throw error;
    }
  }

  readAhead(hash: Hash, length: number): void {
    const found = length > MAX_CHUNK_BYTES || this.#edges.get(hash) ? undefined : this.#find(hash, length);
    if (found !== undefined)
      this.#edges.add(hash, length, (room) => this.#codec.decodeOwnInto(found.blob, room));
  }

  /** The record, unverified, and valid until the next read. */
  #find(hash: Hash, length: number): { blob: EncodedBlob; location: BlobLocation } | undefined {
    const location = this.#next?.hash === hash ? this.#next.location : this.#index.find(hash);
    if (location === undefined || !isRecordLength(location.length)) return undefined;
    if (location.length + RECORD_HEADER_BYTES > SCRATCH_BYTES) return undefined;
    const { pack, offset } = location;
    const bytes = this.#read(pack, offset, location.length + RECORD_HEADER_BYTES);
    const blob = readRecord(bytes.subarray(0, location.length));
    if (blob?.hash !== hash || blob.plainLength !== length) return undefined;
    const next = readRecordHeader(bytes.subarray(location.length));
    this.#next = next && {
      hash: next.hash,
      location: { pack, offset: offset + location.length, length: RECORD_HEADER_BYTES + next.payloadLength },
    };
    return { blob, location };
  }

  #copyRecord(hash: Hash, length: number, at: number, target: Buffer): boolean {
    const found = this.#find(hash, length);
    if (found === undefined) return false;
    const { blob, location } = found;
    const decode = (room: Buffer): void => this.#codec.decodeOwnInto(blob, room);
    if (target.length === length) {
      decode(target);
      return true;
    }
    const isScattered = target.length <= MAX_SCATTERED_BYTES;
    const isKeptOnDisk = isScattered && isStoredAsIs(blob);
    const plain = (isScattered && !isKeptOnDisk ? this.#scattered : this.#edges).add(hash, length, decode);
    if (isKeptOnDisk) this.#takeChecksums(hash, location.pack, location.offset + RECORD_HEADER_BYTES, plain);
    return plain.copy(target, 0, at) === target.length;
  }

  #takeChecksums(hash: Hash, pack: string, offset: number, plain: Buffer): void {
    const blocks: number[] = [];
    for (let start = 0; start < plain.length; start += BLOCK_BYTES) {
      blocks.push(crc32(plain.subarray(start, start + BLOCK_BYTES)) | 0);
    }
    this.#checksummed ??= new LRUCache({ max: MAX_CHECKSUMMED });
    this.#checksummed.set(hash, { pack, offset, blocks });
  }

  #copyBlocks(hash: Hash, length: number, at: number, target: Buffer): boolean {
    const known = target.length <= MAX_SCATTERED_BYTES ? this.#checksummed?.get(hash) : undefined;
    if (known === undefined) return false;
    const first = Math.floor(at / BLOCK_BYTES);
    const start = first * BLOCK_BYTES;
    const end = Math.min(length, Math.ceil((at + target.length) / BLOCK_BYTES) * BLOCK_BYTES);
    // If the pack has gone, the next read looks for the chunk anew.
    this.#checksummed?.delete(hash);
    const bytes = this.#read(known.pack, known.offset + start, end - start);
    for (let done = 0; done < end - start; done += BLOCK_BYTES) {
      const checksum = crc32(bytes.subarray(done, done + BLOCK_BYTES)) | 0;
      if (checksum !== known.blocks[first + done / BLOCK_BYTES]) return false;
    }
    this.#checksummed?.set(hash, known);
    return bytes.copy(target, 0, at - start) === target.length;
  }

  /** Short at the end of the pack, and valid until the next call. */
  #read(pack: string, offset: number, length: number): Buffer {
    this.#scratch ??= Buffer.allocUnsafeSlow(SCRATCH_BYTES);
    return this.#scratch.subarray(0, this.#packs.readInto(pack, offset, this.#scratch.subarray(0, length)));
  }
}
