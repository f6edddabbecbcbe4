import { availableParallelism } from 'node:os';
import { crc32 } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import { copyInto } from '../base/bytes.js';
import { isDamage } from '../base/database-health.js';
import { MAX_CHUNK_BYTES, RECORD_ROOM_BYTES } from './ahead/slots.js';
import { Verifier } from './ahead/verifier.js';
import { type BlobCodec, type EncodedBlob, isStoredAsIs } from './blob-codec.js';
import type { BlobIndex } from './blob-index.js';
import type { Hash } from './hash.js';
import type { StoreKey } from './keys.js';
import type { PackDirectory } from './pack-directory.js';
import {
  type BlobLocation,
  isRecordLength,
  RECORD_HEADER_BYTES,
  readRecord,
  readRecordHeader,
} from './pack-format.js';
import { RingCache } from './ring-cache.js';

const BLOCK_BYTES = 4096;
/** A read this small is taken to be one of many, scattered over a file. */
const MAX_SCATTERED_BYTES = 16 * 1024;
/** Sequential reads need a chunk again only where one request ends and the next begins. */
const EDGE_CACHE_BYTES = 2 * 2 ** 20;
const SCATTERED_CACHE_BYTES = 48 * 2 ** 20;
/** Covers 2 GiB of data, in about 12 MiB. */
const MAX_CHECKSUMMED = 32_768;
const VERIFIER_IDLE_MILLISECONDS = 5000;

/** A chunk that lies as it is in its pack, and whose hash was right when these checksums were taken of it. */
interface Checksummed {
  pack: string;
  offset: number;
  blocks: number[];
}

/** Returns whether the source reaches far enough to fill `target`. */
function copyPart(source: Buffer, at: number, target: Buffer): boolean {
  copyInto(target, 0, source.subarray(at, at + target.length));
  return at + target.length <= source.length;
}

/**
 * The quick way to copy part of a file's chunk: it allocates no buffers, and seldom asks the index or hashes twice.
 * It only ever succeeds or declines, and leaves damage, spares and absent blobs to the store's ordinary read.
 */
export class ChunkReader {
  readonly #index: BlobIndex;
  readonly #packs: PackDirectory;
  readonly #codec: BlobCodec;
  readonly #key: StoreKey | undefined;
  readonly #hasSecondCore = availableParallelism() > 1;
  readonly #edges = new RingCache(EDGE_CACHE_BYTES);
  readonly #scattered = new RingCache(SCATTERED_CACHE_BYTES);
  #checksummed: LRUCache<Hash, Checksummed> | undefined;
  #scratch: Buffer | undefined;
  #ahead: { verifier: Verifier; idle: NodeJS.Timeout } | undefined;
  /** The record after the one last read. Data is mostly read in the order in which it was written. */
  #next: { hash: Hash; location: BlobLocation } | undefined;

  constructor(index: BlobIndex, packs: PackDirectory, codec: BlobCodec, key: StoreKey | undefined) {
    this.#index = index;
    this.#packs = packs;
    this.#codec = codec;
    this.#key = key;
  }

  /** Fills `target` from offset `at` of a blob of `length` bytes, or returns false. */
  copy(hash: Hash, length: number, at: number, target: Buffer): boolean {
    if (length > MAX_CHUNK_BYTES) return false;
    const cached = this.#edges.get(hash) ?? this.#scattered.get(hash) ?? this.#ahead?.verifier.get(hash);
    if (cached !== undefined) return cached.length === length && copyPart(cached, at, target);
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

  verifyAhead(hash: Hash, length: number): void {
    if (length > MAX_CHUNK_BYTES || !this.#hasSecondCore) return;
    this.#ahead ??= {
      verifier: new Verifier(this.#codec, this.#key),
      idle: setTimeout(() => this.close(), VERIFIER_IDLE_MILLISECONDS),
    };
    this.#ahead.idle.refresh();
    this.#ahead.verifier.offer(hash, length, (room) => this.#find(hash, length, room)?.location.length);
  }

  /** Ends the second thread, if there is one. */
  close(): void {
    clearTimeout(this.#ahead?.idle);
    this.#ahead?.verifier.close();
    this.#ahead = undefined;
  }

  /** The record, unverified. With no `room` it is valid until the next read. */
  #find(
    hash: Hash,
    length: number,
    room?: Buffer,
  ): { blob: EncodedBlob; location: BlobLocation } | undefined {
    const location = this.#next?.hash === hash ? this.#next.location : this.#index.find(hash);
    if (location === undefined || !isRecordLength(location.length)) return undefined;
    if (location.length + RECORD_HEADER_BYTES > RECORD_ROOM_BYTES) return undefined;
    const { pack, offset } = location;
    const bytes = this.#read(pack, offset, location.length + RECORD_HEADER_BYTES, room);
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
    return copyPart(plain, at, target);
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
    return copyPart(bytes, at - start, target);
  }

  /** Short at the end of the pack. With no `room` it is valid until the next call. */
  #read(pack: string, offset: number, length: number, room?: Buffer): Buffer {
    this.#scratch ??= Buffer.allocUnsafeSlow(RECORD_ROOM_BYTES);
    const target = (room ?? this.#scratch).subarray(0, length);
    return target.subarray(0, this.#packs.readInto(pack, offset, target));
  }
}
