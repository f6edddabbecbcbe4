import { hash as digest } from 'node:crypto';
import zstd from 'zstd-napi/binding.js';
import { copyInto } from '../base/bytes.js';
import { damaged, unknownFormat, VarveError } from '../base/errors.js';
import { type Hash, shortHash } from './hash.js';
import { type Key, SEAL_OVERHEAD, type StoreKey, subkey } from './keys.js';
import { MAX_BLOB_BYTES } from './store.js';

const RAW = 0;
const ZSTD = 1;
/** Added to either in an encrypted store. */
const SEALED = 0x80;
const LEVEL = 3;

/** A blob as a pack holds it. */
export interface EncodedBlob {
  hash: Hash;
  encoding: number;
  plainLength: number;
  payload: Uint8Array;
}

export const nameOf = (bytes: Uint8Array): Hash => digest('sha256', bytes, 'hex') as Hash;

export const isStoredAsIs = ({ encoding }: EncodedBlob): boolean => encoding === RAW;

export function checkBlobSize(bytes: Uint8Array): void {
  if (bytes.length > MAX_BLOB_BYTES) {
    throw new VarveError('refused', `a blob of ${bytes.length} bytes is over the limit of ${MAX_BLOB_BYTES}`);
  }
}

/** A sealed payload opens under this header and no other. */
function sealedUnder({ hash, encoding, plainLength }: Omit<EncodedBlob, 'payload'>): Buffer {
  const context = Buffer.allocUnsafe(37);
  context.writeUInt8(encoding, 0);
  context.writeUInt32LE(plainLength, 1);
  context.write(hash, 5, 'hex');
  return context;
}

/** Names blobs, and turns their plain bytes into what is stored and back. */
export class BlobCodec {
  readonly boundarySeed: number;
  readonly #nameKey: Key | undefined;
  readonly #sealKey: Key | undefined;
  readonly #compressor = new zstd.CCtx();
  readonly #decompressor = new zstd.DCtx();
  #scratch = Buffer.alloc(0);

  /** With a key, names and boundaries are keyed, and payloads are sealed. */
  constructor(key?: StoreKey) {
    this.boundarySeed = subkey(key, 'boundaries')?.bytes.readUInt32LE(0) ?? 0;
    this.#nameKey = subkey(key, 'blob names');
    this.#sealKey = subkey(key, 'blobs');
  }

  name(bytes: Uint8Array): Hash {
    return this.#nameKey === undefined ? nameOf(bytes) : (this.#nameKey.hash(bytes) as Hash);
  }

  /** The payload is valid until the next call. */
  encode(hash: Hash, bytes: Uint8Array): EncodedBlob {
    checkBlobSize(bytes);
    const bound = zstd.compressBound(bytes.length) + SEAL_OVERHEAD;
    if (this.#scratch.length < bound) this.#scratch = Buffer.allocUnsafeSlow(bound);
    const plainLength = bytes.length;
    const length = this.#compressor.compress(this.#scratch, bytes, LEVEL);
    const [encoding, payload] =
      length < plainLength ? [ZSTD, this.#scratch.subarray(0, length)] : [RAW, bytes];
    if (this.#sealKey === undefined) return { hash, encoding, plainLength, payload };
    const header = { hash, encoding: encoding | SEALED, plainLength };
    this.#sealKey.sealInto(this.#scratch, sealedUnder(header), payload);
    return { ...header, payload: this.#scratch.subarray(0, payload.length + SEAL_OVERHEAD) };
  }

  /** Returns the plain bytes only if they match the name. They may share the memory of the payload, or of `room`. */
  decode(blob: EncodedBlob, room?: Buffer): Buffer {
    const bytes = this.#expand(this.#unseal(blob), room);
    if (bytes.length !== blob.plainLength || this.name(bytes) !== blob.hash) {
      throw damaged(`blob ${shortHash(blob.hash)} does not match its hash`);
    }
    return bytes;
  }

  /**
   * `decode`, for a record that this store wrote or has decoded before. A seal covers the name and every byte, so
   * hashing them again would find no damage that it misses.
   */
  decodeOwn(blob: EncodedBlob, room?: Buffer): Buffer {
    return this.#sealKey === undefined ? this.decode(blob, room) : this.#expand(this.#unseal(blob), room);
  }

  /** `room` has the plain length. After a failure it may hold anything. */
  decodeOwnInto(blob: EncodedBlob, room: Buffer): void {
    const bytes = this.decodeOwn(blob, room);
    if (bytes.length !== room.length) throw damaged(`blob ${shortHash(blob.hash)} has the wrong length`);
    if (bytes.buffer !== room.buffer || bytes.byteOffset !== room.byteOffset) copyInto(room, 0, bytes);
  }

  #unseal(blob: EncodedBlob): EncodedBlob {
    if (this.#sealKey === undefined) return blob;
    const payload = this.#sealKey.open(sealedUnder(blob), blob.payload);
    if (payload === undefined) throw damaged(`blob ${shortHash(blob.hash)} was altered or damaged`);
    return { ...blob, encoding: blob.encoding ^ SEALED, payload };
  }

  #expand({ hash, encoding, plainLength, payload }: EncodedBlob, room?: Buffer): Buffer {
    if (encoding === RAW) return Buffer.from(payload.buffer, payload.byteOffset, payload.length);
    if (encoding !== ZSTD) throw unknownFormat(`blob ${shortHash(hash)}`, encoding);
    // Not from the shared pool, where a small cached blob would keep a whole slab alive.
    const bytes = room ?? Buffer.allocUnsafeSlow(plainLength);
    try {
      return bytes.subarray(0, this.#decompressor.decompress(bytes, payload));
    } catch (error) {
      throw damaged(`blob ${shortHash(hash)} does not decompress`, error);
    }
  }
}
