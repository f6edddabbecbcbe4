import { rmSync } from 'node:fs';
import { codeOf, VarveError } from '../base/errors.js';
import { replaceFile } from '../base/files.js';
import { Lock } from '../base/lock.js';
import { oneOf } from '../base/spelling.js';
import { DEFAULT_BRANCH_REF, FIRST_BRANCH, REF } from '../dag/ref-names.js';
import type { RefChange } from '../dag/refs.js';
import { checkStore, type StoreAccess, VersionStore } from '../dag/version-store.js';
import type { Scheme } from '../scheme/scheme.js';
import type { StoreKey, WrappedKey } from '../store/keys.js';
import { checkVacant, createStoreDirectory, isStore, setLazy } from '../store/store-directory.js';
import { DEFAULT_COST, DEFAULT_REMOTE, type RemoteEntry, readRemotes, writeRemotes } from './config.js';
import type { Meter } from './download.js';
import { type FetchResult, fetchHeads, missingBases } from './fetch.js';
import { Fetcher } from './fetcher.js';
import { attachRemotes } from './lazy/lazy-blobs.js';
import { type Advertisement, checkScheme, type Member, noRemoteAt } from './remote.js';
import { addPeer, type Peer } from './trust/peers.js';
import { cloneMarker, unfinishedCloneOf } from './unfinished-clone.js';

export interface CloneOptions {
  url: string;
  /** The new store. Its key comes from the remote. */
  access: StoreAccess;
  /** Or a function that picks it, given the name of the remote's. */
  scheme: Scheme<never> | ((name: string) => Scheme<never>);
  isLazy: boolean;
  /** The branch that commands use when none is named. */
  branch?: string | undefined;
  peers?: Peer[];
  unlock(wrapped: WrappedKey): Promise<StoreKey>;
  meter?: Meter | undefined;
}

export interface CloneResult extends FetchResult {
  branch: string;
  remotes: RemoteEntry[];
}

function chooseBranch(
  url: string,
  { heads, defaultBranch }: Advertisement,
  wanted: string | undefined,
): string {
  const names = Object.keys(heads).filter((name) => name.startsWith(REF.head));
  const branches = names.map((name) => name.slice(REF.head.length)).sort();
  const candidates = wanted === undefined ? [defaultBranch, FIRST_BRANCH, branches[0]] : [wanted];
  const branch = candidates.find((name) => name !== undefined && branches.includes(name));
  if (branch !== undefined) return branch;
  if (branches.length > 0) {
    throw new VarveError('not-found', `${url} has no branch "${wanted}"`, oneOf(wanted ?? '', branches));
  }
  throw new VarveError(
    'not-found',
    `${url} has no snapshots to clone`,
    'take a snapshot there, or push one to it',
  );
}

/** A remote on another machine cannot send us to a path on this one. */
const isOutOfReach = (url: string, member: Member): boolean =>
  member.url.startsWith('/') && !url.startsWith('/');

/** What seems to be missing may only lie where a clone does not look. */
function explained(error: unknown, url: string, members: Member[]): unknown {
  const paths = members.filter((member) => isOutOfReach(url, member)).map((member) => member.url);
  if (!(error instanceof VarveError) || error.code !== 'damaged' || paths.length === 0) return error;
  const hint = `it keeps packs in ${paths.join(', ')}, and a clone follows no path from another machine; clone such a path`;
  return new VarveError(error.code, error.message, hint, error);
}

/** The remote, and those that hold its other copies. */
function remotesOf(url: string, { members }: Advertisement): RemoteEntry[] {
  const cost = members.find((member) => member.url === url)?.cost ?? DEFAULT_COST;
  const remotes: RemoteEntry[] = [{ name: DEFAULT_REMOTE, url, cost }];
  for (const member of members) {
    if (member.url === url || isOutOfReach(url, member)) continue;
    let name = member.name.replaceAll('/', '-');
    while (remotes.some((other) => other.name === name)) name += '-copy';
    remotes.push({ name, url: member.url, cost: member.cost });
  }
  return remotes;
}

function firstRefs({ refs, history }: VersionStore, { heads }: Advertisement, branch: string): RefChange[] {
  const branches = Object.entries(heads).filter(([name]) => name.startsWith(REF.head));
  const changes = branches.flatMap(([name, { id }]) => [
    refs.change(name, id),
    refs.change(REF.work + name.slice(REF.head.length), history.read(id).root),
  ]);
  return [...changes, refs.change(DEFAULT_BRANCH_REF, branch)];
}

/** Makes a store from a remote. An interrupted clone goes on when it is run again, and a refused one is removed. */
export async function cloneRemote(options: CloneOptions): Promise<CloneResult> {
  const { url, peers = [] } = options;
  const { path } = options.access;
  const isResumed = isStore(path) && unfinishedCloneOf(path) === url;
  if (!isResumed) checkVacant(path);
  const fetcher = new Fetcher({ access: options.access, isOnDemand: false });
  let remove: (() => void) | undefined;
  let members: Member[] = [];
  try {
    const description = await fetcher.run('describe', url);
    if (description === undefined) throw noRemoteAt(url);
    const scheme = typeof options.scheme === 'function' ? options.scheme(description.scheme) : options.scheme;
    checkScheme(url, description, scheme.name);
    const key = description.encryption && (await options.unlock(description.encryption));
    await fetcher.run('useKey', key);
    const advertisement = await fetcher.run('advertise', url, false);
    members = advertisement.members;
    if (advertisement.bases.length > 0) throw missingBases(url, advertisement.bases);
    chooseBranch(url, advertisement, options.branch);
    if (!isResumed) {
      remove = createStoreDirectory(
        path,
        scheme.name,
        () => replaceFile(cloneMarker(path), url),
        key?.wrapped,
      );
    }
    writeRemotes(path, remotesOf(url, advertisement));
    for (const peer of peers) addPeer(path, peer, options.access.remotes?.keyFile);
    return await fill({ ...options, access: { ...options.access, key } }, scheme, fetcher);
  } catch (error) {
    if (codeOf(error) === 'refused' || codeOf(error) === 'damaged') remove?.();
    throw explained(error, url, members);
  } finally {
    fetcher.close();
  }
}

async function fill(options: CloneOptions, scheme: Scheme<never>, fetcher: Fetcher): Promise<CloneResult> {
  const { url, access, meter } = options;
  const marker = cloneMarker(access.path);
  const lock = Lock.tryAcquireExisting(marker);
  if (lock === undefined)
    throw new VarveError('in-use', `${access.path} is being cloned already`, 'wait for it');
  let versions: VersionStore | undefined;
  try {
    checkStore(access, scheme);
    versions = new VersionStore(access, scheme);
    const opened = versions;
    // With branches it was interrupted at its very end.
    const isNew = versions.refs.get(DEFAULT_BRANCH_REF) === undefined;
    if (isNew) setLazy(access.path, options.isLazy);
    attachRemotes(versions);
    const alsoMove = (seen: Advertisement): RefChange[] =>
      isNew ? firstRefs(opened, seen, chooseBranch(url, seen, options.branch)) : [];
    const result = await fetchHeads(versions, fetcher, { url, name: DEFAULT_REMOTE, meter, alsoMove });
    rmSync(marker);
    return { ...result, branch: versions.defaultBranch, remotes: readRemotes(access.path) };
  } finally {
    versions?.close();
    lock.release();
  }
}
