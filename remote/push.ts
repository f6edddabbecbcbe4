import { codeOf, present, VarveError } from '../base/errors.js';
import { REF } from '../dag/ref-names.js';
import type { VersionStore } from '../dag/version-store.js';
import type { Hash } from '../store/hash.js';
import type { Meter, Moved } from './download.js';
import type { HeadUpdate } from './fetch.js';
import { newName } from './objects/segment.js';
import {
  type Advertisement,
  checkScheme,
  type HeadChange,
  headLabel,
  noRemoteAt,
  REMOTE_FORMAT,
  type Remote,
  type Upload,
} from './remote.js';
import { sendVersions } from './send.js';
import { type KnownVersions, knownVersions, Tracking } from './tracking.js';
import { signHead } from './trust/heads.js';
import { Identity } from './trust/identity.js';

/** A push is planned again when a rival or a collection overtakes it, and then finds most of its blobs there. */
const MAX_PLANS = 10;

export interface PushOptions {
  /** The remote's name in this store. Without one, nothing of it is remembered. */
  name: string | undefined;
  /** By ref name. Undefined deletes the head. */
  heads: Map<string, Hash | undefined>;
  /** Also push the tags that the remote lacks, of the versions that it will then have. */
  followsTags?: boolean | undefined;
  force?: boolean | undefined;
  /** Make the remote anew, though it was in use and its place is now empty. */
  recreate?: boolean | undefined;
  /** See `Sending`. */
  isExact?: boolean | undefined;
  meter?: Meter | undefined;
}

export interface PushResult extends Moved {
  updates: HeadUpdate[];
  versions: number;
}

/** Makes the remote if the place is empty, and returns its id. */
export async function prepareRemote({ access, scheme }: VersionStore, remote: Remote): Promise<string> {
  if ((await remote.describe()) === undefined) {
    const description = {
      format: REMOTE_FORMAT,
      id: newName(),
      scheme: scheme.name,
      encryption: access.key?.wrapped,
    };
    await remote.create(description, access.key);
  }
  const description = present(await remote.describe());
  checkScheme(remote.url, description, scheme.name);
  await remote.unlock(access.key);
  return description.id;
}

function checkMayCreate({ refs }: VersionStore, url: string, { name, heads, recreate }: PushOptions): void {
  if (heads.size > 0 && [...heads.values()].every((id) => id === undefined)) throw noRemoteAt(url);
  if (recreate || name === undefined || new Tracking(refs, name).remoteId === undefined) return;
  // An empty place may be where a disk is not mounted.
  const hint = 'if its disk is not mounted, mount it; if the place is meant to be new, push with --recreate';
  throw new VarveError('not-found', `the remote ${name} was in use, but there is nothing at ${url}`, hint);
}

/** Moves all of the heads or none, and only once all that they need has arrived. */
export async function pushHeads(
  versions: VersionStore,
  remote: Remote,
  options: PushOptions,
): Promise<PushResult> {
  const identity = Identity.load(versions.access.remotes?.keyFile);
  if ((await remote.describe()) === undefined) checkMayCreate(versions, remote.url, options);
  const known = knownVersions(versions);
  try {
    const push = {
      versions,
      remote,
      options,
      identity,
      known,
      remoteId: await prepareRemote(versions, remote),
    };
    for (let plan = 1; ; plan++) {
      try {
        return await attempt(push);
      } catch (error) {
        if (codeOf(error) !== 'race' || plan === MAX_PLANS) throw error;
      }
    }
  } finally {
    known.release();
  }
}

interface Push {
  versions: VersionStore;
  remote: Remote;
  options: PushOptions;
  identity: Identity;
  known: KnownVersions;
  remoteId: string;
}

async function attempt(push: Push): Promise<PushResult> {
  const { versions, remote, options, remoteId } = push;
  const { meter, isExact } = options;
  const advertisement = await remote.advertise(false);
  const tracking = options.name === undefined ? undefined : new Tracking(versions.refs, options.name);
  const changes = planChanges(push, advertisement, tracking);
  let sent = { blobs: 0, bytes: 0, versions: 0, pruned: [] as Hash[] };
  if (changes.length > 0) {
    const heads = changes.flatMap(({ after }) => (after ? [after.id] : []));
    const upload = remote.upload();
    try {
      const theirs = await theirVersions(push, advertisement, tracking, upload);
      sent = await sendVersions({
        versions,
        remote,
        upload,
        heads,
        theirs,
        isExact,
        meter,
      });
      const names = changes
        .filter(({ name, after }) => after && name.startsWith(REF.head))
        .map(({ name }) => name);
      const first = names.includes(REF.head + versions.defaultBranch)
        ? versions.defaultBranch
        : names[0]?.slice(REF.head.length);
      await upload.publish({ changes, pruned: sent.pruned, defaultBranch: first, bases: [] });
    } finally {
      await upload.end();
    }
  }
  const heads = new Map(changes.map(({ name, after }) => [name, after]));
  for (const name of options.heads.keys()) {
    const head = advertisement.heads[name];
    // Its sequence is not taken on trust, since nothing has verified it.
    if (!heads.has(name) && head)
      heads.set(name, { ...head, sequence: tracking?.sequence(remoteId, name) ?? 0 });
  }
  if (tracking !== undefined) versions.commit(tracking.record(remoteId, heads));
  const updates = changes.map(({ name, before, after }) => ({ name, before, after: after?.id }));
  return { updates, blobs: sent.blobs, bytes: sent.bytes, versions: sent.versions };
}

/** The remote's heads that are known here, and for the others, where they last were if the remote still has that. */
async function theirVersions(
  { known }: Push,
  { heads }: Advertisement,
  tracking: Tracking | undefined,
  upload: Upload,
): Promise<Hash[]> {
  const current = Object.values(heads)
    .map(({ id }) => id)
    .filter((id) => known.has(id));
  const moved = Object.entries(heads).filter(([, { id }]) => !known.has(id));
  const earlier = moved.flatMap(([name]) => tracking?.version(name) ?? []);
  const gone = new Set(earlier.length > 0 ? await upload.missing(earlier) : []);
  return [...current, ...earlier.filter((id) => !gone.has(id))];
}

function planChanges(push: Push, { heads }: Advertisement, tracking: Tracking | undefined): HeadChange[] {
  const { versions, options, identity, known, remoteId } = push;
  const place = options.name ?? push.remote.url;
  const seen = (name: string): number => tracking?.sequence(remoteId, name) ?? 0;
  const wanted = new Map(options.heads);
  const ids = [...wanted.values()].filter((id) => id !== undefined);
  const ancestry = versions.history.ancestry(ids);
  if (options.followsTags) {
    const reached = ancestry.ancestors(ids);
    for (const { name, value } of versions.refs.list(REF.tag)) {
      // One that was seen there and is gone was deleted on purpose.
      const isNew = heads[name] === undefined && seen(name) === 0;
      if (isNew && !wanted.has(name) && known.has(value as Hash) && reached.has(value as Hash))
        wanted.set(name, value as Hash);
    }
  }
  return [...wanted].flatMap(([name, id]): HeadChange[] => {
    const before = heads[name]?.id;
    if (id === undefined && before === undefined) {
      throw new VarveError(
        'not-found',
        `${place} has no ${headLabel(name)}`,
        'run `varve fetch` to see what it has',
      );
    }
    if (id === undefined) return [{ name, before, after: undefined, isForced: true }];
    // Forcing signs a head again, which mends a forged or replayed one.
    if (id === before && !options.force) return [];
    const isForward =
      before === undefined ||
      id === before ||
      (name.startsWith(REF.head) && known.has(before) && ancestry.isAncestor(before, id));
    if (!isForward && !options.force) throw rejection(place, name);
    const earlier = Math.max(seen(name), plausible(heads[name]?.sequence ?? 0));
    return [{ name, before, after: signHead(identity, remoteId, name, id, earlier), isForced: !isForward }];
  });
}

/** A remote must not be able to have us sign a sequence that no later one can pass. */
const plausible = (sequence: number): number => (sequence < 2 ** 48 ? sequence : 0);

function rejection(remote: string, name: string): VarveError {
  if (name.startsWith(REF.tag)) {
    const message = `${headLabel(name)} names another version in ${remote}`;
    return new VarveError('refused', message, 'give your tag another name, or replace theirs with --force');
  }
  const message = `${headLabel(name)} of ${remote} has versions that yours lacks`;
  return new VarveError('refused', message, 'run `varve pull`, and then push again');
}
