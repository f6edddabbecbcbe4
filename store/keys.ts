// What an encrypted store derives from its master key. docs/format.md gives the bytes.
import { createCipheriv, createDecipheriv, createHmac, randomFillSync } from 'node:crypto';
import { discard } from '../base/discard.js';

export const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
/** How much longer a sealed thing is than its plain bytes. */
export const SEAL_OVERHEAD: number = NONCE_BYTES + TAG_BYTES;
const CIPHER = 'aes-256-gcm';

/** Strings count as their UTF-8. */
type Bytes = Uint8Array | string;

/** A call to the system's generator for each nonce would cost as much as sealing a small blob. */
const nonces = { pool: Buffer.allocUnsafeSlow(NONCE_BYTES * 1024), used: Number.POSITIVE_INFINITY };

function drawNonce(): Buffer {
  if (nonces.used >= nonces.pool.length) {
    randomFillSync(nonces.pool);
    nonces.used = 0;
  }
  nonces.used += NONCE_BYTES;
  return nonces.pool.subarray(nonces.used - NONCE_BYTES, nonces.used);
}

/** A secret with one use. It makes keyed hashes, or seals, or gives the keys for other uses. */
export class Key {
  readonly bytes: Buffer;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }

  /** Each purpose, such as `refs`, gets a key that says nothing about any other. */
  derive(purpose: string): Key {
    return new Key(this.#mac(`varve ${purpose}`));
  }

  /** HMAC-SHA-256, in hexadecimal. */
  hash(bytes: Bytes): string {
    return createHmac('sha256', this.bytes).update(bytes).digest('hex');
  }

  /**
   * Encrypts and authenticates. `context` says what the bytes are, such as the name that they are kept under, and
   * they open under no other. Each context has its own AES key, so the limit of 2^32 random nonces holds for one
   * context, and not for a whole store.
   */
  seal(context: Bytes, plain: Uint8Array): Buffer {
    const sealed = Buffer.allocUnsafe(plain.length + SEAL_OVERHEAD);
    this.sealInto(sealed, context, plain);
    return sealed;
  }

  /** `target` may hold `plain`. */
  sealInto(target: Buffer, context: Bytes, plain: Uint8Array): void {
    const nonce = drawNonce();
    const cipher = createCipheriv(CIPHER, this.#mac(context), nonce);
    const ciphertext = cipher.update(plain);
    target.set(ciphertext, NONCE_BYTES);
    // A cipher cannot write in place, and collecting its output later costs a quarter of the time of sealing.
    discard(ciphertext);
    cipher.final();
    target.set(nonce);
    target.set(cipher.getAuthTag(), NONCE_BYTES + plain.length);
  }

  /** Undefined unless this key sealed exactly these bytes, with this context. */
  open(context: Bytes, sealed: Uint8Array): Buffer | undefined {
    if (sealed.length < SEAL_OVERHEAD) return undefined;
    const nonce = sealed.subarray(0, NONCE_BYTES);
    const decipher = createDecipheriv(CIPHER, this.#mac(context), nonce, { authTagLength: TAG_BYTES });
    const plain = decipher
      .setAuthTag(sealed.subarray(-TAG_BYTES))
      .update(sealed.subarray(NONCE_BYTES, -TAG_BYTES));
    try {
      decipher.final();
      return plain;
    } catch {
      return undefined;
    }
  }

  #mac(bytes: Bytes): Buffer {
    return createHmac('sha256', this.bytes).update(bytes).digest();
  }
}

/** The master key under a passphrase, as a store's description holds it. It is no secret. */
export interface WrappedKey {
  /** Tells whether two stores share a master key. It stays when the passphrase changes. */
  readonly keyId: string;
  readonly kdf: 'scrypt';
  readonly N: number;
  readonly r: number;
  readonly p: number;
  readonly salt: string;
  readonly sealed: string;
}

/** An unlocked key, as plain data for a thread or a socket. Never put it in a file, argv or the environment. */
export interface StoreKey {
  /** In hexadecimal. */
  readonly master: string;
  /** What a new store with this key is described with. */
  readonly wrapped: WrappedKey;
}

/** The key for one purpose, or undefined in a plain store. docs/format.md lists the purposes in use. */
export function subkey(key: Pick<StoreKey, 'master'>, purpose: string): Key;
export function subkey(key: Pick<StoreKey, 'master'> | undefined, purpose: string): Key | undefined;
export function subkey(key: Pick<StoreKey, 'master'> | undefined, purpose: string): Key | undefined {
  return key && new Key(Buffer.from(key.master, 'hex')).derive(purpose);
}

export const keyIdOf = (master: string): string => subkey({ master }, 'id').bytes.toString('hex', 0, 16);

const MAX_KDF_MEMORY = 2 ** 30;
/** Of all passes together, which bounds the time that a forged description can take. */
const MAX_KDF_WORK = 2 ** 31;

const isHex = (value: unknown, bytes: number): value is string =>
  typeof value === 'string' && value.length === 2 * bytes && /^[0-9a-f]*$/.test(value);
const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && Number(value) > 0;

/** Undefined unless `value` is well formed, and its cost is within bounds. */
export function parseWrappedKey(value: unknown): WrappedKey | undefined {
  const { keyId, kdf, N, r, p, salt, sealed }: Record<string, unknown> = { ...(value as object) };
  if (kdf !== 'scrypt' || !isCount(N) || !isCount(r) || !isCount(p)) return undefined;
  if (N < 1024 || !Number.isInteger(Math.log2(N))) return undefined;
  if (128 * N * r > MAX_KDF_MEMORY || 128 * N * r * p > MAX_KDF_WORK) return undefined;
  if (!isHex(keyId, 16) || !isHex(salt, 16) || !isHex(sealed, KEY_BYTES + SEAL_OVERHEAD)) return undefined;
  return { keyId, kdf, N, r, p, salt, sealed };
}
