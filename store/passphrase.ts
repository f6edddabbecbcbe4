// Locks a master key with a passphrase. Import it only when needed: the derivation is large.
import { randomBytes } from 'node:crypto';
import { scrypt } from '@noble/hashes/scrypt.js';
import { KEY_BYTES, Key, keyIdOf, type StoreKey, type WrappedKey } from './keys.js';

type Cost = Pick<WrappedKey, 'N' | 'r' | 'p'>;

/** 64 MiB for each guess. */
const COST: Cost = { N: 2 ** 16, r: 8, p: 1 };

/** Keyboards differ in whether an accent is a character of its own, so the passphrase is normalised. */
function stretch(passphrase: string, salt: string, { N, r, p }: Cost): Key {
  const bytes = Buffer.from(passphrase.normalize('NFC'));
  const options = { N, r, p, dkLen: KEY_BYTES, maxmem: 2 ** 31 };
  return new Key(Buffer.from(scrypt(bytes, Buffer.from(salt, 'hex'), options)));
}

export function wrapKey(master: string, passphrase: string, cost: Cost = COST): WrappedKey {
  const [keyId, salt] = [keyIdOf(master), randomBytes(16).toString('hex')];
  const sealed = stretch(passphrase, salt, cost).seal(keyId, Buffer.from(master, 'hex')).toString('hex');
  return { keyId, kdf: 'scrypt', ...cost, salt, sealed };
}

/** A random key for a new store. */
export function newKey(passphrase: string, cost: Cost = COST): StoreKey {
  const master = randomBytes(KEY_BYTES).toString('hex');
  return { master, wrapped: wrapKey(master, passphrase, cost) };
}

/** Undefined when the passphrase is wrong. */
export function unwrapKey(wrapped: WrappedKey, passphrase: string): StoreKey | undefined {
  const { keyId, salt, sealed } = wrapped;
  const master = stretch(passphrase, salt, wrapped).open(keyId, Buffer.from(sealed, 'hex'));
  return master && { master: master.toString('hex'), wrapped };
}
