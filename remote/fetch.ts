import { VarveError } from '../base/errors.js';
import { checkNewName, versionsUnder } from '../dag/named-refs.js';
import { REF } from '../dag/ref-names.js';
import type { RefChange } from '../dag/refs.js';
import type { VersionStore } from '../dag/version-store.js';
import { type Hash, shortHash } from '../store/hash.js';
import { readStoreDescription } from '../store/store-directory.js';
import { Arrival } from './arrival.js';
import { Download, type Meter, type Moved } from './download.js';
import type { Fetcher } from './fetcher.js';
import { passes } from './parse.js';
import { type Advertisement, checkScheme, type Head, headLabel, noRemoteAt } from './remote.js';
import { Tracking } from './tracking.js';
import { checkHead } from './trust/heads.js';
import { trustedKeys } from './trust/peers.js';

export interface FetchOptions {
  url: string;
  /** The remote's name in this store. Without one, as for a bundle, no branch of it is remembered. */
  name: string | undefined;
  /** Take heads that are older than ones seen before, as after the remote was restored from a backup. */
  acceptsOlder?: boolean | undefined;
  meter?: Meter | undefined;
  /** More refs to move in the same transaction. */
  alsoMove?: (advertisement: Advertisement) => RefChange[];
}

export interface HeadUpdate {
  /** `heads/BRANCH` or `tags/TAG`. */
  name: string;
  before: Hash | undefined;
  after: Hash | undefined;
}

export interface FetchResult extends Moved {
  advertisement: Advertisement;
  updates: HeadUpdate[];
  /** Tags whose names mean something else here, and were left as they are. */
  keptTags: string[];
  versions: number;
}

/** Refuses a remote that has gone back in time, or been replaced while peers are listed. */
function checkFreshness(
  tracking: Tracking,
  remote: { place: string; id: string; hasPeers: boolean },
  heads: [string, Head][],
): void {
  const hint = 'if it was restored or made anew on purpose, run `varve fetch --accept-older`';
  if (remote.hasPeers && (tracking.remoteId ?? remote.id) !== remote.id) {
    throw new VarveError('refused', `${remote.place} is not the remote that it was at the last fetch`, hint);
  }
  for (const [name, { id, sequence, signature }] of heads) {
    const isUnordered = signature === undefined && sequence === 0;
    if (isUnordered || sequence >= tracking.sequence(remote.id, name)) continue;
    const message = `${headLabel(name)} of ${remote.place} (${shortHash(id)}) is a replay: a newer head was seen before`;
    throw new VarveError('refused', message, hint);
  }
}

/** Brings in a remote's branches and tags. A lazy clone takes only the versions, and none of their trees. */
export async function fetchHeads(
  versions: VersionStore,
  fetcher: Fetcher,
  options: FetchOptions,
): Promise<FetchResult> {
  const { url, name } = options;
  const { access, refs, store } = versions;
  const place = name ?? url;
  const description = await fetcher.run('describe', url);
  if (description === undefined) throw noRemoteAt(url);
  checkScheme(url, description, versions.scheme.name);
  const trusted = trustedKeys(access.path, access.remotes?.keyFile);
  const advertisement = await fetcher.run('advertise', url, trusted !== undefined);
  const heads = Object.entries(advertisement.heads);
  for (const [ref, head] of heads)
    checkHead({ place: `of ${place}`, remoteId: description.id, trusted }, ref, head);
  const tracking = name === undefined ? undefined : new Tracking(refs, name);
  if (tracking !== undefined && !options.acceptsOlder) {
    checkFreshness(tracking, { place, id: description.id, hasPeers: trusted !== undefined }, heads);
  }

  const span = store.span();
  const arrival = new Arrival(versions, place);
  const download = new Download(store, fetcher, url, options.meter);
  try {
    checkBases(url, advertisement, arrival, versions);
    const ids = heads.map(([, { id }]) => id);
    // Only a remote that the store goes on knowing can be read from later.
    const isLazy = store.absent !== undefined && name !== undefined;
    if (isLazy)
      await fetcher.run('keepFor', url, readStoreDescription(access.path).id, [
        ...ids,
        ...sharedBases(versions),
      ]);
    arrival.find(ids, (id) => download.node(id));
    await arrival.notePruned((batch) => fetcher.run('pruned', url, batch));
    if (!isLazy) {
      arrival.walk(download);
      await download.finish();
      arrival.validate();
    }
    const { changes, ...outcome } = planRefs(versions, tracking, description.id, heads);
    versions.commit([...arrival.marks(), ...changes, ...(options.alsoMove?.(advertisement) ?? [])]);
    // So that a head that no ref names can be merged by its id.
    versions.history.ancestry(ids);
    return { advertisement, ...outcome, versions: arrival.count, ...download.moved };
  } finally {
    arrival.close();
    try {
      download.close();
    } finally {
      span.release();
    }
  }
}

/** What each branch here builds on: the newest of its versions that a remote has too. */
function sharedBases({ refs, history }: VersionStore): Hash[] {
  const [own, theirs] = [versionsUnder(refs, [REF.head]), versionsUnder(refs, [REF.remote])];
  const ancestry = history.ancestry([...own, ...theirs]);
  const shared = ancestry.ancestors(theirs);
  return own.flatMap((id) => [...ancestry.heads(ancestry.ancestors([id]).intersection(shared))]);
}

function checkBases(url: string, { bases }: Advertisement, { known }: Arrival, versions: VersionStore): void {
  const lacking = bases.filter((id) => !known.has(id) || versions.isPruned(id));
  if (lacking.length > 0) throw missingBases(url, lacking);
}

export function missingBases(url: string, ids: Hash[]): VarveError {
  const message = `the bundle ${url} builds on version ${ids.map(shortHash).join(' and ')}, which is not here`;
  return new VarveError(
    'not-found',
    message,
    'get that version first, or ask for a bundle that starts earlier',
  );
}

function planRefs(
  { refs }: VersionStore,
  tracking: Tracking | undefined,
  remoteId: string,
  heads: [string, Head][],
): Pick<FetchResult, 'updates' | 'keptTags'> & { changes: RefChange[] } {
  const names = new Set(heads.map(([name]) => name));
  const gone = (tracking?.branches() ?? []).filter((name) => !names.has(name));
  const current: [string, Head | undefined][] = [
    ...heads,
    ...gone.map((name): [string, undefined] => [name, undefined]),
  ];
  const changes = tracking?.record(remoteId, current) ?? [];
  const updates: HeadUpdate[] = [];
  const keptTags: string[] = [];
  for (const [name, head] of current) {
    const isTag = name.startsWith(REF.tag);
    const update = {
      name,
      before: isTag ? (refs.get(name) as Hash | undefined) : tracking?.version(name),
      after: head?.id,
    };
    if (update.before === update.after) continue;
    const tag = name.slice(REF.tag.length);
    if (isTag && !passes(() => checkNewName(refs, 'tag', tag))) keptTags.push(tag);
    else {
      updates.push(update);
      if (isTag) changes.push(update);
    }
  }
  return { changes, updates, keptTags };
}
