import { hash } from 'node:crypto';
import { realpathSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { VarveError } from '../../base/errors.js';
import { Lock } from '../../base/lock.js';
import { shellWord } from '../../base/shell-word.js';
import type { StoreAccess } from '../../dag/version-store.js';
import { readStoreDescription } from '../../store/store-directory.js';
import type { ObjectInfo } from '../backend/backend.js';
import type { RemoteEntry } from '../config.js';
import type { Connector } from '../connector.js';
import type { Catalog } from '../objects/catalog.js';
import type { State } from '../objects/manifest.js';
import type { ObjectRemote } from '../objects/object-remote.js';
import { partCount, partObject } from '../objects/segment.js';

const LEASE_MILLISECONDS = 30 * 60_000;

/** One bare remote, as it was when last surveyed. */
export interface Holder extends RemoteEntry {
  remote: ObjectRemote;
  state: State;
  /** By pack name. */
  packs: Map<string, ObjectInfo>;
  /** Drafts that a writer has left, or is still writing. */
  drafts: ObjectInfo[];
}

export async function openHolder(
  connector: Connector,
  { key }: StoreAccess,
  entry: RemoteEntry,
): Promise<Holder> {
  const remote = await connector.bare(entry.url);
  await connector.open(entry.url, key);
  return { ...entry, remote, state: remote.manifest.state, packs: new Map(), drafts: [] };
}

/** The manifest first, since a pack is written before any manifest names it. */
export async function survey(holder: Holder): Promise<void> {
  holder.state = await holder.remote.manifest.reload();
  [holder.packs, holder.drafts] = [new Map(), []];
  for await (const info of holder.remote.backend.list('packs')) {
    const [, pack, draft] = /^packs\/([0-9a-f]{32})\.pack(\.[0-9a-f]{16}\.tmp)?$/.exec(info.name) ?? [];
    if (draft !== undefined) holder.drafts.push(info);
    else if (pack !== undefined) holder.packs.set(pack, info);
  }
}

const namesOf = ({ segments }: State): string => segments.map(({ name }) => name).join();

/** Bare remotes that share one set of packs, each with the whole index. A remote on its own is a group of one. */
export class Group {
  readonly holders: Holder[] = [];
  readonly #owner: string;
  readonly #lock: Lock;
  readonly #leased: Holder[] = [];
  #renewedAt = performance.now();

  constructor(store: string) {
    // A copy of a store has its id, but not its lock, so the owner is one store in one place.
    const place = [readStoreDescription(store).id, hostname(), realpathSync(store)];
    this.#owner = hash('sha256', place.join('\n')).slice(0, 32);
    const lock = Lock.tryAcquire(join(store, 'remotes.lock'));
    if (lock === undefined) {
      throw new VarveError(
        'in-use',
        `another command is tending the remotes of ${store}`,
        'wait for it to end',
      );
    }
    this.#lock = lock;
  }

  /** With `isLeased`, no other store may delete there until `close`. Pushes and readers go on. */
  async add(holder: Holder, isLeased: boolean): Promise<void> {
    if (isLeased) {
      await this.#lease(holder, false);
      this.#leased.push(holder);
    }
    await survey(holder);
    this.holders.push(holder);
  }

  /** Call it before deleting anything. It throws if the lease ran out and was taken. */
  async renew(): Promise<void> {
    if (performance.now() - this.#renewedAt < LEASE_MILLISECONDS / 6) return;
    this.#renewedAt = performance.now();
    for (const holder of this.#leased) await this.#lease(holder, true);
  }

  holdersOf(pack: string, size = 0): Holder[] {
    return this.holders.filter(({ packs }) => (packs.get(pack)?.size ?? -1) >= size);
  }

  async loadIndex(catalog: Catalog): Promise<void> {
    for (const { url, remote, state } of this.holders)
      await catalog.load(url, remote.backend, state.segments);
  }

  get sharesIndex(): boolean {
    return new Set(this.holders.map(({ state }) => namesOf(state))).size <= 1;
  }

  /**
   * Makes the catalog every holder's index, in place of the segments that were surveyed, and deletes those. A
   * catalog that leaves blobs out is right only for the heads that were surveyed, so a push since then is a `race`.
   */
  async replaceIndex(
    catalog: Catalog,
    leavesOut: boolean,
    alsoChange?: (state: State) => State,
  ): Promise<void> {
    const backends = this.holders.map(({ remote }) => remote.backend);
    const written = catalog.size === 0 ? [] : [await catalog.write(backends)];
    await this.renew();
    for (const { remote, state: surveyed, url } of this.holders) {
      const replaced = new Set([...surveyed.segments, ...written].map(({ name }) => name));
      await remote.manifest.update((state) => {
        const isSame =
          namesOf(state) === namesOf(surveyed) &&
          JSON.stringify(state.heads) === JSON.stringify(surveyed.heads);
        if (leavesOut && !isSame)
          throw new VarveError('race', `${url} keeps being pushed to`, 'try again later');
        const segments = [...state.segments.filter(({ name }) => !replaced.has(name)), ...written];
        const next = { ...state, segments, epoch: state.epoch + 1 };
        return alsoChange?.(next) ?? next;
      });
    }
    for (const holder of this.holders) {
      for (const segment of holder.state.segments) {
        for (let part = 0; part < partCount(segment); part++)
          await holder.remote.backend.remove(partObject(segment, part));
      }
      holder.state = holder.remote.manifest.state;
    }
  }

  /** A lease that cannot be given back runs out by itself, and this store can take it again at once. */
  async close(): Promise<void> {
    const release = (state: State): State =>
      state.lease?.owner === this.#owner ? { ...state, lease: undefined } : state;
    await Promise.allSettled(this.#leased.map(({ remote }) => remote.manifest.update(release)));
    this.#lock.release();
  }

  #lease({ remote, name }: Holder, isRenewal: boolean): Promise<void> {
    return remote.manifest.update((state) => {
      const { lease } = state;
      const isTaken =
        lease?.owner !== this.#owner && (isRenewal || (lease !== undefined && lease.until > Date.now()));
      if (!isTaken)
        return { ...state, lease: { owner: this.#owner, until: Date.now() + LEASE_MILLISECONDS } };
      const hint = 'wait for it; if it was killed, its claim runs out within 30 minutes';
      throw new VarveError('in-use', `another store is running gc, a repair or replicate on ${name}`, hint);
    });
  }
}

/** Adds a remote, and those that it shares its packs with. Returns the failures of those that do not answer. */
export async function gather(
  group: Group,
  connector: Connector,
  access: StoreAccess,
  first: RemoteEntry,
  isLeased: boolean,
): Promise<VarveError[]> {
  const failures: VarveError[] = [];
  const entries = new Map([[first.url, first]]);
  for (const entry of entries.values()) {
    try {
      if (!connector.mayFollow(first.url, entry.url)) {
        const hint = `add it with \`varve remote add ${shellWord(entry.name)} ${shellWord(entry.url)}\``;
        throw new VarveError(
          'not-found',
          `${first.name} shares its packs with ${entry.url}, which is not a remote here`,
          hint,
        );
      }
      const holder = await openHolder(connector, access, entry);
      await group.add(holder, isLeased);
      for (const member of holder.state.members)
        if (!entries.has(member.url)) entries.set(member.url, member);
    } catch (error) {
      if (entry === first || !(error instanceof VarveError)) throw error;
      failures.push(error);
    }
  }
  return failures;
}
