// Makes parts of a lazy clone its own, so that they need no remote and never leave with the cache.
import { REF, refTarget } from '../../dag/ref-names.js';
import type { VersionStore } from '../../dag/version-store.js';
import type { BlobVisitor } from '../../scheme/scheme.js';
import { excludeCollection } from '../../store/exclude-collection.js';
import type { Hash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';
import { Arrival } from '../arrival.js';
import { Download, type Meter, type Moved } from '../download.js';
import type { Fetcher } from '../fetcher.js';
import { HashQueue } from '../hash-queue.js';

/** What every ref and every entry of the undo log points at. */
function startingPoints({ refs }: VersionStore): { ids: Hash[]; roots: Hash[] } {
  const found = { version: new Set<Hash>(), root: new Set<Hash>() };
  const note = (name: string, value: string | undefined): void => {
    const target = refTarget(name);
    if (value !== undefined && (target === 'version' || target === 'root')) found[target].add(value as Hash);
  };
  for (const { name, value } of refs.list('')) note(name, value);
  for (const { changes } of refs.operations()) {
    for (const { name, before, after } of changes.filter(({ name }) => !name.startsWith(REF.orphans))) {
      note(name, before);
      note(name, after);
    }
  }
  return { ids: [...found.version], roots: [...found.root] };
}

/** Names every blob that the store's history and working states need, each node once. */
function walkEverything(versions: VersionStore, visitor: BlobVisitor): Hash[] {
  const { scheme, store, history } = versions;
  const { ids, roots } = startingPoints(versions);
  const seen = new HashQueue();
  const once = {
    node: (hash: Hash) => seen.add(hash) && visitor.node(hash),
    data: (hash: Hash) => visitor.data(hash),
  };
  try {
    for (const root of roots) scheme.walk(store, root, once);
    for (const id of history.ancestry(ids).ancestors(ids)) {
      if (!versions.isPruned(id)) scheme.walk(store, history.read(id).root, once);
    }
    return ids;
  } finally {
    seen.close();
  }
}

export function isAllHere(versions: VersionStore): boolean {
  let isWhole = true;
  const check = (hash: Hash): boolean => {
    isWhole &&= versions.store.isIndexed(hash);
    return isWhole;
  };
  walkEverything(versions, { node: check, data: check });
  return isWhole;
}

async function downloading(
  { store, access }: VersionStore,
  fetcher: Fetcher,
  meter: Meter | undefined,
  work: (download: Download) => Promise<void>,
): Promise<Moved> {
  // No ref moves, so a collector that had passed over an absent node would never learn what has come under it.
  const noCollection = await excludeCollection(access.path);
  const span = store.span();
  const download = new Download(store, fetcher, undefined, meter);
  try {
    await work(download);
    return download.moved;
  } finally {
    try {
      download.close();
    } finally {
      span.release();
      noCollection.release();
    }
  }
}

/** Fetches every tree, and validates them, which a lazy fetch could not. */
export function fetchEverything(versions: VersionStore, fetcher: Fetcher, meter?: Meter): Promise<Moved> {
  return downloading(versions, fetcher, meter, async (download) => {
    const ids = walkEverything(versions, download);
    await download.finish();
    const arrival = new Arrival(versions, 'the remote', { has: () => false, release() {} });
    try {
      const whole = ids.filter((id) => !versions.isPruned(id));
      arrival.find(whole, () => {});
      await arrival.notePruned((batch) => batch.filter((id) => versions.isPruned(id)));
      arrival.validate();
    } finally {
      arrival.close();
    }
  });
}

/**
 * Keeps every blob that `read` gets from the store that it is given, and every one that it names to `want`. The
 * nodes that lead to them are so kept too, which is how the collector finds them.
 */
export function fetchWhatIsRead(
  versions: VersionStore,
  fetcher: Fetcher,
  read: (store: Store, want: (hash: Hash) => void) => void,
  meter?: Meter,
): Promise<Moved> {
  const { store } = versions;
  return downloading(versions, fetcher, meter, async (download) => {
    const keeping: Store = {
      boundarySeed: store.boundarySeed,
      get(hash) {
        download.node(hash);
        return store.get(hash);
      },
      has: (hash) => store.has(hash),
      put: (bytes) => store.put(bytes),
      commit() {},
      abandon() {},
      close() {},
    };
    read(keeping, (hash) => download.data(hash));
    await download.finish();
  });
}
