import { hash as digest } from 'node:crypto';
import zstd from 'zstd-napi/binding.js';
import { damaged, unknownFormat, VarveError } from '../base/errors.js';
import { type Hash, shortHash } from './hash.js';
import { MAX_BLOB_BYTES } from './store.js';

const RAW = 0;
const ZSTD = 1;
const LEVEL = 3;

/** A blob as a pack holds it. */
export interface EncodedBlob {
  hash: Hash;
  encoding: number;
  plainLength: number;
  payload: Uint8Array;
}

export const nameOf = (bytes: Uint8Array): Hash => digest('sha256', bytes, 'hex') as Hash;

export function checkBlobSize(bytes: Uint8Array): void {
  if (bytes.length > MAX_BLOB_BYTES) {
    throw new VarveError('refused', `a blob of ${bytes.length} bytes is over the limit of ${MAX_BLOB_BYTES}`);
  }
}

/** Names blobs, and turns their plain bytes into what is stored and back. */
export class BlobCodec {
  readonly boundarySeed: number = 0;
  readonly #compressor = new zstd.CCtx();
  readonly #decompressor = new zstd.DCtx();
  #scratch = Buffer.alloc(0);

  name(bytes: Uint8Array): Hash {
    return nameOf(bytes);
  }

  /** The payload is valid until the next call. */
  encode(hash: Hash, bytes: Uint8Array): EncodedBlob {
    checkBlobSize(bytes);
    const bound = zstd.compressBound(bytes.length);
    if (this.#scratch.length < bound) this.#scratch = Buffer.allocUnsafeSlow(bound);
    const length = this.#compressor.compress(this.#scratch, bytes, LEVEL);
    return length < bytes.length
      ? { hash, encoding: ZSTD, plainLength: bytes.length, payload: this.#scratch.subarray(0, length) }
      : { hash, encoding: RAW, plainLength: bytes.length, payload: bytes };
  }

  /** Returns the plain bytes only if they match the name. They may share the payload's memory. */
  decode(blob: EncodedBlob): Buffer {
    const bytes = this.#expand(blob);
    if (bytes.length !== blob.plainLength || this.name(bytes) !== blob.hash) {
      throw damaged(`blob ${shortHash(blob.hash)} does not match its hash`);
    }
    return bytes;
  }

  #expand({ hash, encoding, plainLength, payload }: EncodedBlob): Buffer {
    if (encoding === RAW) return Buffer.from(payload.buffer, payload.byteOffset, payload.length);
    if (encoding !== ZSTD) throw unknownFormat(`blob ${shortHash(hash)}`, encoding);
    // Not from the shared pool, where a small cached blob would keep a whole slab alive.
    const bytes = Buffer.allocUnsafeSlow(plainLength);
    try {
      return bytes.subarray(0, this.#decompressor.decompress(bytes, payload));
    } catch (error) {
      throw damaged(`blob ${shortHash(hash)} does not decompress`, error);
    }
  }
}
