import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { toVarveError, VarveError } from '../../base/errors.js';
import { userAtHost } from '../../base/user.js';
import { DEFAULT_REMOTE_SETTINGS, type RemoteSettings } from '../../dag/remote-settings.js';
import type { StoreAccess } from '../../dag/version-store.js';
import { canonicalPath } from '../../mount/mount-table.js';
import { hasScheme, parseAddress } from '../../remote/address.js';
import { cloneRemote } from '../../remote/clone.js';
import type { Scheme } from '../../scheme/scheme.js';
import type { StoreKey, WrappedKey } from '../../store/keys.js';
import { newKey, unwrapKey } from '../../store/passphrase.js';
import { isVacant, readStoreDescription } from '../../store/store-directory.js';
import type { CloneOptions, OpenOptions } from '../versioned.js';
import { placeInMemory } from './memory.js';

export const IN_MEMORY = ':memory:';

/** One kind of store. */
export interface Kind<Opened> {
  scheme: Scheme<never>;
  create(access: StoreAccess): void;
  open(access: StoreAccess, settings: Settings): Opened;
}

export interface Settings {
  branch: string | undefined;
  readOnly: boolean;
  author: string;
  /** Set for a store in memory, which it removes. */
  release: (() => void) | undefined;
}

export function hostPath(path: string): string {
  if (typeof path !== 'string' || path === '')
    throw new VarveError('usage', 'a path must be a string, and not empty');
  return canonicalPath(resolve(path));
}

export const remoteUrl = (url: string): string => parseAddress(hasScheme(url) ? url : hostPath(url)).url;

function remoteSettings({ keyFile, ssh = DEFAULT_REMOTE_SETTINGS.ssh }: OpenOptions): RemoteSettings {
  return {
    ...DEFAULT_REMOTE_SETTINGS,
    ssh,
    program: [process.execPath, fileURLToPath(new URL('./varve.js', import.meta.url))],
    keyFile: resolve(keyFile ?? join(homedir(), '.config', 'varve', 'key')),
  };
}

function unlock(
  place: string,
  wrapped: WrappedKey | undefined,
  { passphrase }: OpenOptions,
): StoreKey | undefined {
  // A caller who gives a passphrase believes that the data is protected.
  if (wrapped === undefined && passphrase !== undefined)
    throw new VarveError('refused', `${place} is not encrypted`);
  if (wrapped === undefined) return undefined;
  const key = passphrase === undefined ? undefined : unwrapKey(wrapped, passphrase);
  if (key !== undefined) return key;
  throw new VarveError(
    'refused',
    passphrase === undefined ? `${place} needs a passphrase` : `wrong passphrase for ${place}`,
  );
}

/** `prepare` makes the store if need be, and gives its key. */
async function openAt<Opened>(
  kind: Kind<Opened>,
  given: string,
  options: OpenOptions,
  prepare: (access: StoreAccess) => Promise<StoreKey | undefined>,
): Promise<Opened> {
  let release: (() => void) | undefined;
  try {
    if (options.passphrase === '') throw new VarveError('usage', 'the passphrase is empty');
    const memory = given === IN_MEMORY ? placeInMemory() : undefined;
    release = memory?.release;
    const access = { path: memory?.path ?? hostPath(given), remotes: remoteSettings(options) };
    const { branch, readOnly = false, author = userAtHost() } = options;
    return kind.open({ ...access, key: await prepare(access) }, { branch, readOnly, author, release });
  } catch (error) {
    release?.();
    throw toVarveError(error);
  }
}

export function openOfKind<Opened>(kind: Kind<Opened>, path: string, options: OpenOptions): Promise<Opened> {
  return openAt(kind, path, options, async (access) => {
    if (!(options.create || path === IN_MEMORY) || !isVacant(access.path)) {
      return unlock(`the store ${access.path}`, readStoreDescription(access.path).encryption, options);
    }
    const key = options.passphrase === undefined ? undefined : newKey(options.passphrase);
    kind.create({ ...access, key });
    return key;
  });
}

export function cloneOfKind<Opened>(
  kind: Kind<Opened>,
  from: string,
  path: string,
  options: CloneOptions,
): Promise<Opened> {
  return openAt(kind, path, options, async (access) => {
    const url = remoteUrl(from);
    let key: StoreKey | undefined;
    await cloneRemote({
      url,
      access,
      scheme: kind.scheme,
      isLazy: options.lazy === true,
      branch: options.branch,
      async unlock(wrapped) {
        key = unlock(url, wrapped, options);
        return key as StoreKey;
      },
    });
    return key ?? unlock(url, undefined, options);
  });
}
