import { toVarveError, VarveError } from '../../base/errors.js';
import { userAtHost } from '../../base/user.js';
import { FIRST_BRANCH } from '../../dag/ref-names.js';
import type { RemoteSettings } from '../../dag/remote-settings.js';
import type { StoreAccess } from '../../dag/version-store.js';
import { canonicalPath } from '../../mount/mount-table.js';
import { hasScheme, parseAddress } from '../../remote/address.js';
import { cloneRemote } from '../../remote/clone.js';
import type { Scheme } from '../../scheme/scheme.js';
import type { StoreKey, WrappedKey } from '../../store/keys.js';
import { newKey, unwrapKey } from '../../store/passphrase.js';
import { isVacant, readStoreDescription } from '../../store/store-directory.js';
import type { CloneOptions, OpenOptions } from '../versioned.js';
import { checkedOptions, flag, listOf, text, word } from './arguments.js';
import { placeInMemory } from './memory.js';
import { remoteDefaults } from './remote-defaults.js';

const IN_MEMORY = ':memory:';
const OPTIONS = {
  branch: text,
  readOnly: flag,
  passphrase: text,
  author: text,
  keyFile: word,
  ssh: listOf(word),
};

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

/** Only a shell expands `~`. Taken as a name, it would put a store or a key where nobody looks for it. */
function absolute(path: string): string {
  if (/^~(\/|$)/.test(word('a path', path))) {
    const hint = 'join it to os.homedir(), or write ./~ for a directory of that name';
    throw new VarveError(
      'usage',
      `the path ${path} starts with "~", which the library does not expand`,
      hint,
    );
  }
  // `resolve` would drop a ".." before the symlink in front of it is followed.
  return path.startsWith('/') ? path : `${process.cwd()}/${path}`;
}

export const hostPath = (path: string): string => canonicalPath(absolute(path));

export const remoteUrl = (url: string): string =>
  parseAddress(hasScheme(word('a URL', url)) ? url : hostPath(url)).url;

function remoteSettings({ keyFile, ssh }: OpenOptions): RemoteSettings {
  const defaults = remoteDefaults();
  return { ...defaults, ssh: ssh ?? defaults.ssh, keyFile: keyFile ? absolute(keyFile) : defaults.keyFile };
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

export async function openOfKind<Opened>(
  kind: Kind<Opened>,
  path: string,
  given?: OpenOptions,
): Promise<Opened> {
  const options = checkedOptions(given, { ...OPTIONS, create: flag });
  if (options.create && options.readOnly)
    throw new VarveError('usage', 'create and readOnly cannot go together');
  return openAt(kind, path, options, async (access) => {
    if (!isVacant(access.path)) {
      return unlock(`the store ${access.path}`, readStoreDescription(access.path).encryption, options);
    }
    if (!options.create && path !== IN_MEMORY) {
      const hint = 'to make one there, pass { create: true }';
      throw new VarveError('not-a-store', `${access.path} is not a Varve store`, hint);
    }
    if ((options.branch ?? FIRST_BRANCH) !== FIRST_BRANCH) {
      const message = `a new store has no branch "${options.branch}"`;
      throw new VarveError('not-found', message, `its first branch is ${FIRST_BRANCH}`);
    }
    const key = options.passphrase === undefined ? undefined : newKey(options.passphrase);
    kind.create({ ...access, key });
    return key;
  });
}

export async function cloneOfKind<Opened>(
  kind: Kind<Opened>,
  from: string,
  path: string,
  given?: CloneOptions,
): Promise<Opened> {
  const options = checkedOptions(given, { ...OPTIONS, lazy: flag });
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
