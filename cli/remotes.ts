// What the commands that use remotes have in common.
import { existsSync } from 'node:fs';
import { VarveError } from '../base/errors.js';
import { shellWord } from '../base/shell-word.js';
import { REF } from '../dag/ref-names.js';
import { DEFAULT_REMOTE_SETTINGS } from '../dag/remote-settings.js';
import type { StoreAccess } from '../dag/version-store.js';
import { isWithin, mountHolding } from '../mount/mount-table.js';
import { hasScheme, parseAddress } from '../remote/address.js';
import { DEFAULT_REMOTE, findRemote, readRemotes } from '../remote/config.js';
import type { Connector } from '../remote/connector.js';
import type { Moved } from '../remote/download.js';
import type { HeadUpdate } from '../remote/fetch.js';
import { Fetcher } from '../remote/fetcher.js';
import { headLabel } from '../remote/remote.js';
import { shortHash } from '../store/hash.js';
import { isStore, isVacant } from '../store/store-directory.js';
import { bytePath, hostPath } from './environment.js';
import { defaultStore, type Target } from './target.js';
import { counted, formatBytes, printable } from './text.js';

/** A mount point stands for its store, whether or not it is mounted now. */
export function servedPath(path: string): string {
  const mount = mountHolding(path);
  if (mount?.mountpoint === path) return mount.source;
  return existsSync(path) && isStore(defaultStore(path)) && isVacant(path) ? defaultStore(path) : path;
}

/** A typed URL in the form in which it is kept. A path counts from `directory`. */
export function remoteUrl(directory: string, typed: string): string {
  const text = typed.replace(/^file:\/\/(?=\/)/i, '');
  if (hasScheme(text)) return parseAddress(text).url;
  const path = hostPath(directory, text);
  const [, host, rest = ''] = /^([\w.@-]+):(.*)$/.exec(text) ?? [];
  if (host !== undefined && !existsSync(path)) {
    const meant = `ssh://${host}${rest.startsWith('/') ? '' : '/~/'}${rest}`;
    const hint = `write ${meant} for a host, or ./${text} for a path`;
    throw new VarveError('usage', `"${text}" could be a host or a path`, hint);
  }
  return parseAddress(servedPath(path)).url;
}

/** A remote's name, or else an address. An address that no remote has gets no name. */
export function chooseRemote(
  store: string,
  directory: string,
  typed: string | undefined,
): { name?: string; url: string } {
  const remotes = readRemotes(store);
  const isName = typed === undefined || remotes.some(({ name }) => name === typed);
  if (isName || !(/[/:]/.test(typed) || existsSync(bytePath(directory, typed))))
    return findRemote(store, typed);
  const url = remoteUrl(directory, typed);
  return remotes.find((remote) => remote.url === url) ?? { url };
}

/** A remote inside one of the store's own mounts would be kept in the very store that it is a copy of. */
export function checkElsewhere(store: string, url: string): void {
  if (url === store) throw new VarveError('usage', `${url} is this store itself`, 'name another place');
  if (hasScheme(url) || !(isWithin(url, store) || mountHolding(url)?.source === store)) return;
  const message = `${url} is inside this volume, so it would be no copy of it`;
  throw new VarveError('usage', message, 'name a place outside the mount and its store');
}

/** As `chooseRemote`. It refuses a branch in the remote's place, which with a slash would pass for a new path. */
export async function remoteOf(
  command: 'push' | 'pull',
  target: Target,
  directory: string,
  typed: string | undefined,
): Promise<{ name?: string; url: string }> {
  const names = readRemotes(target.store).map(({ name }) => name);
  if (typed !== undefined && !names.includes(typed) && !existsSync(bytePath(directory, typed))) {
    const { refs } = await target.versions();
    if ([REF.head, REF.tag].some((kind) => refs.get(kind + typed) !== undefined)) {
      const remote = names.includes(DEFAULT_REMOTE) ? DEFAULT_REMOTE : (names[0] ?? 'REMOTE');
      const hint = `name the remote first: \`varve ${command} ${remote} ${shellWord(typed)}\``;
      throw new VarveError('not-found', `there is no remote "${typed}"`, hint);
    }
  }
  return chooseRemote(target.store, directory, typed);
}

export async function withFetcher<T>(
  access: StoreAccess,
  work: (fetcher: Fetcher) => Promise<T>,
): Promise<T> {
  const fetcher = new Fetcher({ access, isOnDemand: false });
  return work(fetcher).finally(() => fetcher.close());
}

export async function withConnector<T>(
  access: StoreAccess,
  work: (connector: Connector) => Promise<T>,
): Promise<T> {
  const { Connector } = await import('../remote/connector.js');
  const connector = new Connector(access.remotes ?? DEFAULT_REMOTE_SETTINGS, readRemotes(access.path));
  return work(connector).finally(() => connector.close());
}

export const updatesJson = (updates: HeadUpdate[]): object[] =>
  updates.map(({ name, before, after }) => ({ name, before: before ?? null, after: after ?? null }));

export function updateLine({ name, before, after }: HeadUpdate): string {
  const now = after === undefined ? 'deleted' : shortHash(after);
  return printable(
    `  ${headLabel(name)}: ${before === undefined ? `new, at ${now}` : `${shortHash(before)} -> ${now}`}`,
  );
}

export const movedText = ({ blobs, bytes }: Moved): string =>
  `${counted(blobs, 'blob')}, ${formatBytes(bytes)}`;
