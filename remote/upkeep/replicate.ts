import { VarveError } from '../../base/errors.js';
import { REF } from '../../dag/ref-names.js';
import type { VersionStore } from '../../dag/version-store.js';
import type { Hash } from '../../store/hash.js';
import { BundleFile } from '../backend/bundle-file.js';
import { type RemoteEntry, readRemotes } from '../config.js';
import type { Connector } from '../connector.js';
import type { Meter } from '../download.js';
import { fetchHeads } from '../fetch.js';
import type { Fetcher } from '../fetcher.js';
import { Catalog } from '../objects/catalog.js';
import { ObjectRemote } from '../objects/object-remote.js';
import { prepareRemote, pushHeads } from '../push.js';
import { headLabel, type Member } from '../remote.js';
import { Tracking } from '../tracking.js';
import { Group, type Holder, openHolder, survey } from './group.js';
import { type Spread, spreadPacks } from './spread.js';

export interface ReplicateOptions {
  /** Undefined for as many as last time. */
  copies: number | undefined;
  dryRun: boolean;
  /** Make anew a remote that was in use and has vanished. */
  recreate: boolean;
  meter?: Meter | undefined;
}

export interface Replicated extends Spread {
  copies: number;
  /** What each remote that answered now holds. */
  remotes: { name: string; packs: number; bytes: number }[];
  /** Sentences about remotes that did not answer, and heads or packs that could not be copied. */
  problems: string[];
}

const DEFAULT_COPIES = 2;

const bytesIn = ({ packs }: Holder): number => [...packs.values()].reduce((sum, { size }) => sum + size, 0);
const roomIn = (holder: Holder): number => (holder.capacity ?? Number.MAX_SAFE_INTEGER) - bytesIn(holder);

class Replication {
  readonly #versions: VersionStore;
  readonly #connector: Connector;
  readonly #group: Group;
  readonly #options: ReplicateOptions;
  readonly #problems = new Set<string>();
  /** The bare remotes, whether or not they answer. */
  readonly #members: Member[] = [];

  constructor(versions: VersionStore, connector: Connector, group: Group, options: ReplicateOptions) {
    this.#versions = versions;
    this.#connector = connector;
    this.#group = group;
    this.#options = options;
  }

  async run(fetcher: Fetcher): Promise<Replicated> {
    const { holders } = this.#group;
    const { dryRun, meter } = this.#options;
    await this.#assemble();
    const earlier = holders.filter(({ state }) => state.members.length > 0).map(({ state }) => state.copies);
    const copies = this.#options.copies ?? earlier[0] ?? DEFAULT_COPIES;
    const leaving = this.#listedMembers().filter(
      ({ url }) => !this.#members.some((member) => member.url === url),
    );
    const former = await this.#openFormer(leaving);
    if (!dryRun) {
      await this.#announce([...this.#members, ...leaving], copies);
      await this.#shareHeads(fetcher);
      await this.#shareIndex();
    }
    const catalog = new Catalog();
    try {
      await this.#group.loadIndex(catalog);
      const onProblem = (problem: string): void => void this.#problems.add(problem);
      const spread = await spreadPacks(this.#group, catalog, { copies, dryRun, former, onProblem, meter });
      const isHeld = spread.underReplicated.every((pack) => pack.copies > 0);
      if (!dryRun && leaving.length > 0 && isHeld) await this.#announce(this.#members, copies);
      const remotes = holders.map((holder) => ({
        name: holder.name,
        packs: holder.packs.size,
        bytes: bytesIn(holder),
      }));
      return { ...spread, copies, remotes, problems: [...this.#problems] };
    } finally {
      catalog.close();
    }
  }

  async #tolerating(work: () => Promise<unknown>, codes?: string[]): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof VarveError) || error.code === 'in-use' || codes?.includes(error.code) === false)
        throw error;
      this.#problems.add(error.message);
    }
  }

  /** Stores and bundles among the remotes are passed over, since their packs are their own. */
  async #assemble(): Promise<void> {
    const { access, refs } = this.#versions;
    const { dryRun, recreate } = this.#options;
    const entries = readRemotes(access.path).filter(
      ({ url }, at, all) => all.findIndex((each) => each.url === url) === at,
    );
    const empty: [RemoteEntry, ObjectRemote][] = [];
    for (const entry of entries) {
      const { name, url, cost } = entry;
      this.#members.push({ name, url, cost });
      await this.#tolerating(async () => {
        const remote = await this.#connector.remote(url);
        if (!(remote instanceof ObjectRemote) || remote.backend instanceof BundleFile) this.#members.pop();
        else if ((await remote.describe()) === undefined) empty.push([entry, remote]);
        else await this.#join(entry);
      });
    }
    const listed = this.#listedMembers();
    for (const [entry, remote] of empty) {
      const wasInUse =
        listed.some(({ url }) => url === entry.url) || new Tracking(refs, entry.name).remoteId !== undefined;
      // An empty place may be where a disk is not mounted.
      if (wasInUse && !recreate)
        this.#problems.add(`${entry.name} has vanished from ${entry.url}; --recreate makes it anew`);
      else if (dryRun) this.#problems.add(`${entry.name} does not exist yet, and is left out of this plan`);
      else await this.#tolerating(() => prepareRemote(this.#versions, remote).then(() => this.#join(entry)));
    }
    if (this.#group.holders.length > 0) return;
    const [why = 'this store has no bare remotes'] = this.#problems;
    throw new VarveError(
      'not-found',
      `there is nowhere to keep copies: ${why}`,
      'add remotes with `varve remote add`',
    );
  }

  async #join(entry: RemoteEntry): Promise<void> {
    const holder = await openHolder(this.#connector, this.#versions.access, entry);
    const { id } = (await holder.remote.describe()) ?? {};
    for (const other of this.#group.holders) {
      if ((await other.remote.describe())?.id !== id) continue;
      // To count it twice would be to delete the only copy.
      throw new VarveError('refused', `${entry.name} is the same remote as ${other.name}, or a copy of it`);
    }
    await this.#group.add(holder, !this.#options.dryRun);
  }

  #listedMembers(): Member[] {
    const all = this.#group.holders.flatMap(({ state }) => state.members);
    return [...new Map(all.map((member) => [member.url, member])).values()];
  }

  async #openFormer(leaving: Member[]): Promise<Holder[]> {
    const former: Holder[] = [];
    for (const member of leaving) {
      if (!this.#group.holders.some(({ url }) => this.#connector.mayFollow(url, member.url))) continue;
      await this.#tolerating(async () => {
        const holder = await openHolder(this.#connector, this.#versions.access, member);
        await survey(holder);
        former.push(holder);
      });
    }
    return former;
  }

  /** Comes before any index names a pack elsewhere, so that readers can find it and gc will spare it. */
  async #announce(members: Member[], copies: number): Promise<void> {
    for (const { remote } of this.#group.holders)
      await remote.manifest.update((state) => ({ ...state, members, copies }));
  }

  async #shareIndex(): Promise<void> {
    for (const holder of this.#group.holders) await survey(holder);
    if (this.#group.sharesIndex) return;
    const catalog = new Catalog();
    try {
      await this.#group.loadIndex(catalog);
      await this.#group.replaceIndex(catalog, false);
    } finally {
      catalog.close();
    }
  }

  /** Moves each head of each remote forward to the newest that this store or any of them has. */
  async #shareHeads(fetcher: Fetcher): Promise<void> {
    const versions = this.#versions;
    const { holders } = this.#group;
    const own = [REF.head, REF.tag].flatMap((kind) => [...versions.refs.list(kind)]);
    const offers = own.map(({ name, value }): [string, Hash] => [name, value as Hash]);
    const current = new Map<Holder, Record<string, { id: Hash }>>();
    for (const holder of holders) {
      const fetch = async (): Promise<void> => {
        const { heads } = (await fetchHeads(versions, fetcher, { url: holder.url, name: holder.name }))
          .advertisement;
        current.set(holder, heads);
        for (const [name, { id }] of Object.entries(heads)) offers.push([name, id]);
      };
      await this.#tolerating(fetch, ['unavailable', 'damaged']);
    }
    const retired = new Set(holders.flatMap(({ state }) => state.retired.map(({ name, id }) => name + id)));
    const ancestry = versions.history.ancestry(offers.map(([, id]) => id));
    const follows = (name: string, old: Hash, id: Hash): boolean =>
      name.startsWith(REF.head) && ancestry.isAncestor(old, id);
    const newest = new Map<string, Hash>();
    for (const [name, id] of offers) {
      const best = newest.get(name);
      if (!retired.has(name + id) && (best === undefined || follows(name, best, id))) newest.set(name, id);
    }
    // The first takes the new packs, until they are spread.
    for (const [holder, theirs] of [...current].sort(([a], [b]) => roomIn(b) - roomIn(a))) {
      const heads = new Map<string, Hash>();
      for (const [name, id] of newest) {
        const old = theirs[name]?.id;
        if (old === id) continue;
        if (old === undefined || follows(name, old, id)) heads.set(name, id);
        else this.#problems.add(`${headLabel(name)} has diverged in ${holder.name}, and was left as it is`);
      }
      if (heads.size === 0) continue;
      await this.#shareIndex();
      await pushHeads(versions, holder.remote, {
        name: holder.name,
        heads,
        isExact: true,
        meter: this.#options.meter,
      });
    }
  }
}

/** Gives every bare remote all heads and the whole index, and each pack to as many of them as asked. */
export async function replicate(
  versions: VersionStore,
  connector: Connector,
  fetcher: Fetcher,
  options: ReplicateOptions,
): Promise<Replicated> {
  const group = new Group(versions.access.path);
  try {
    return await new Replication(versions, connector, group, options).run(fetcher);
  } finally {
    await group.close();
  }
}
