// Every command gets here what it takes to open a store, which for an encrypted one includes its key.
import { VarveError } from '../base/errors.js';
import type { StoreAccess } from '../dag/version-store.js';
import { ControlClient } from '../mount/control/client.js';
import { checkCloneFinished } from '../remote/unfinished-clone.js';
import { keyIdOf, type StoreKey, type WrappedKey } from '../store/keys.js';
import { readStoreDescription } from '../store/store-directory.js';
import { askPassphrase, givenPassphrase, newPassphrase, PASSPHRASE } from './passphrase.js';
import { remoteSettings } from './remote-settings.js';

const TRIES = 3;

/** By key id, so that a command asks once, however many stores and remotes share the key. */
const unlocked = new Map<string, string>();

/** For the store at a canonical path. `daemon` is that of the mount that the command runs in. */
export async function storeAccess(path: string, daemon?: ControlClient): Promise<StoreAccess> {
  const wrapped = readStoreDescription(path).encryption;
  checkCloneFinished(path);
  const remotes = remoteSettings();
  if (wrapped === undefined) return { path, remotes };
  if (daemon !== undefined) await borrowKey(daemon);
  else if (!unlocked.has(wrapped.keyId) && givenPassphrase(PASSPHRASE) === undefined) {
    for await (const [client] of ControlClient.all(path))
      await borrowKey(client).finally(() => client.close());
  }
  return { path, remotes, key: await unlockKey(wrapped, `the store ${path}`) };
}

async function borrowKey(daemon: ControlClient): Promise<void> {
  const master = await daemon.call('key');
  if (master !== undefined) unlocked.set(keyIdOf(master), master);
}

/** Opens a wrapped key, such as a remote's. `of` names what it belongs to, as in "the store /data/s". */
export async function unlockKey(wrapped: WrappedKey, of: string): Promise<StoreKey> {
  const master = unlocked.get(wrapped.keyId);
  if (master !== undefined) return { master, wrapped };
  const { unwrapKey } = await import('../store/passphrase.js');
  const given = givenPassphrase(PASSPHRASE);
  for (let attempt = 0; attempt < (given === undefined ? TRIES : 1); attempt++) {
    const question = attempt === 0 ? `Passphrase for ${of}: ` : 'That is wrong. Try again: ';
    const key = unwrapKey(wrapped, given ?? (await askPassphrase(PASSPHRASE, question, of)));
    if (key === undefined) continue;
    unlocked.set(wrapped.keyId, key.master);
    return key;
  }
  const place = given === undefined ? 'what you typed' : (PASSPHRASE.file ?? PASSPHRASE.variable);
  const hint = `check ${place}; capitals and spaces count, even at the ends`;
  throw new VarveError('refused', `wrong passphrase for ${of}`, hint);
}

/** For a store that is about to be made. */
export async function newStoreAccess(path: string, isEncrypted: boolean): Promise<StoreAccess> {
  if (!isEncrypted && PASSPHRASE.file !== undefined) {
    const message = `${PASSPHRASE.flag} was given, but the new store ${path} would not be encrypted`;
    throw new VarveError('usage', message, `add --encrypt, or leave out ${PASSPHRASE.flag}`);
  }
  if (!isEncrypted) return { path };
  const passphrase = await newPassphrase(PASSPHRASE, `the store ${path}`);
  return { path, key: (await import('../store/passphrase.js')).newKey(passphrase) };
}

/** Refuses a plain store, for a command that only makes sense on an encrypted one. */
export function keyOf({ path, key }: StoreAccess): StoreKey {
  if (key !== undefined) return key;
  const hint = 'only a new store can be: make one with `varve init --encrypt`, and import the files';
  throw new VarveError('refused', `the store ${path} is not encrypted`, hint);
}
