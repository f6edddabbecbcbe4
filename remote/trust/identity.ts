// A user's Ed25519 key. A public key is written as `ed25519:` and its 32 bytes in URL-safe Base64.
import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  type KeyObject,
  randomBytes,
  sign,
  verify,
} from 'node:crypto';
import { existsSync, fsyncSync, linkSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { codeOf, reasonOf, VarveError } from '../../base/errors.js';
import { syncPath, withFile, writeFully } from '../../base/files.js';

const PREFIX = 'ed25519:';

/** The last digit holds two spare bits, which must be zero, so that a key has one spelling. */
export const isPublicKey = (text: string): boolean => /^ed25519:[\w-]{42}[AEIMQUYcgkosw048]$/.test(text);

/** Of two commands that need the key at once, one makes it and both use it. */
function makeKeyFile(path: string): void {
  const pem = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });
  const draft = `${path}.${randomBytes(8).toString('hex')}.tmp`;
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  try {
    withFile(draft, 'wx', (fd) => {
      writeFully(fd, Buffer.from(pem), 0);
      fsyncSync(fd);
    });
    linkSync(draft, path);
    syncPath(dirname(path));
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  } finally {
    rmSync(draft, { force: true });
  }
}

export class Identity {
  readonly publicKey: string;
  readonly #privateKey: KeyObject;

  private constructor(privateKey: KeyObject) {
    this.#privateKey = privateKey;
    this.publicKey = PREFIX + createPublicKey(privateKey).export({ format: 'jwk' }).x;
  }

  /** Makes the key if there is none. */
  static load(path: string | undefined): Identity {
    if (path === undefined) throw new VarveError('usage', 'there is no key to sign with', 'name a key file');
    try {
      if (!existsSync(path)) makeKeyFile(path);
      const key = createPrivateKey(readFileSync(path));
      if (key.asymmetricKeyType !== 'ed25519') throw new Error('it is not an Ed25519 key');
      return new Identity(key);
    } catch (error) {
      const reason = codeOf(error)?.startsWith('ERR_OSSL') ? 'it is damaged' : reasonOf(error);
      const hint = 'restore that file, or point XDG_CONFIG_HOME at a directory that you can write to';
      throw new VarveError('io', `cannot use your key ${path}: ${reason}`, hint, error);
    }
  }

  static loadIfMade(path: string | undefined): Identity | undefined {
    return path !== undefined && existsSync(path) ? Identity.load(path) : undefined;
  }

  /** The first word says what the signature is for, so that none can serve as another kind. */
  sign(words: readonly unknown[]): string {
    return sign(null, Buffer.from(JSON.stringify(words)), this.#privateKey).toString('base64url');
  }
}

export function isSignedBy(publicKey: string, signature: string, words: readonly unknown[]): boolean {
  if (!isPublicKey(publicKey)) return false;
  const jwk = { kty: 'OKP', crv: 'Ed25519', x: publicKey.slice(PREFIX.length) };
  const key = createPublicKey({ key: jwk, format: 'jwk' });
  return verify(null, Buffer.from(JSON.stringify(words)), key, Buffer.from(signature, 'base64url'));
}
