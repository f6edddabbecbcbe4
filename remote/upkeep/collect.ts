// gc on a bare remote. It takes no lock that a push would wait for: it raises the manifest's epoch before it
// deletes, and a push that finds another epoch than it planned on plans again.
import { codeOf, present, reasonOf, VarveError } from '../../base/errors.js';
import type { VersionStore } from '../../dag/version-store.js';
import { type Hash, shortHash } from '../../store/hash.js';
import type { ObjectInfo } from '../backend/backend.js';
import type { Meter } from '../download.js';
import type { Fetcher } from '../fetcher.js';
import { HashQueue } from '../hash-queue.js';
import { Neighbourhood } from '../neighbourhood.js';
import { Catalog } from '../objects/catalog.js';
import type { IndexEntry } from '../objects/segment.js';
import { inParallel } from '../parallel.js';
import { type Group, type Holder, survey } from './group.js';
import { Repacker, readIntactPack, recordAt } from './packs.js';
import { readOnlyStore, remoteVersions } from './remote-history.js';

/** A younger pack may belong to a push that is still running, or will be resumed. */
const GRACE_MILLISECONDS = 86_400_000;
const MIN_LIVE_SHARE = 0.8;
const SMALL_PACK_BYTES = 2 ** 20;
const MAX_ROUNDS = 5;
const PARALLEL_DELETES = 16;

export interface CollectOptions {
  /** Also drop deleted and overwritten heads, and what unfinished pushes have sent. */
  expireNow: boolean;
  dryRun: boolean;
  meter?: Meter | undefined;
}

export interface Collected {
  /** Of packs, all copies counted. */
  freedBytes: number;
  keptBytes: number;
  removedPacks: number;
  /** Heads that were deleted or overwritten, and whose versions stay. */
  retiredHeads: number;
}

interface PackPlan {
  pack: string;
  holders: Holder[];
  size: number;
  liveBytes: number;
  fate: 'keep' | 'repack' | 'drop';
}

const sum = (numbers: number[]): number => numbers.reduce((total, each) => total + each, 0);

class Collection {
  readonly #versions: VersionStore;
  readonly #group: Group;
  readonly #options: CollectOptions;
  readonly #listed = new Catalog();
  /** The index as it will be. */
  readonly #kept = new Catalog();
  readonly #ids = new HashQueue();
  readonly #nodes = new HashQueue();
  readonly #data = new HashQueue();
  /** Packs whose copy of some blob is kept in place of another, and so must be proved. */
  readonly #chosen = new Set<string>();

  constructor(versions: VersionStore, group: Group, options: CollectOptions) {
    this.#versions = versions;
    this.#group = group;
    this.#options = options;
  }

  async run(fetcher: Fetcher): Promise<Collected> {
    const { holders } = this.#group;
    const { expireNow, dryRun } = this.#options;
    await this.#group.loadIndex(this.#listed);
    const strays = await Promise.all(holders.map((holder) => this.#strayObjects(holder)));
    this.#mark(fetcher);
    const plans = this.#plan();
    const stays = new Set(plans.filter(({ fate }) => fate === 'keep').map(({ pack }) => pack));
    const doomed = holders.map(({ packs }) =>
      [...packs].flatMap(([pack, info]) => (stays.has(pack) ? [] : [info])),
    );
    const moving = plans.filter(({ fate }) => fate === 'repack');
    const [before, removed] = [holders.map(({ packs }) => [...packs.values()]), doomed].map((lists) =>
      sum(lists.flat().map(({ size }) => size)),
    );
    const freedBytes = present(removed) - sum(moving.map((plan) => plan.liveBytes * plan.holders.length));
    const retiredHeads = sum(holders.map(({ state }) => state.retired.length));
    const result = {
      freedBytes,
      keptBytes: present(before) - freedBytes,
      removedPacks: doomed.flat().length,
      retiredHeads: expireNow ? 0 : retiredHeads,
    };
    const isTidy =
      holders.every(({ state }) => state.segments.length <= 1) && result.retiredHeads === retiredHeads;
    if (dryRun || (isTidy && [...doomed, ...strays].flat().length === 0)) return result;

    const unproved = plans.filter(({ fate, pack }) => fate === 'keep' && this.#chosen.has(pack));
    const { meter } = this.#options;
    if (meter !== undefined) meter.totalBytes = sum([...unproved, ...moving].map(({ size }) => size));
    for (const plan of unproved) await this.#read(plan);
    await this.#repack(moving);
    await this.#group.replaceIndex(this.#kept, true, (state) =>
      expireNow ? { ...state, retired: [] } : state,
    );
    for (const [index, { remote }] of holders.entries()) {
      await inParallel(
        PARALLEL_DELETES,
        [...present(doomed[index]), ...present(strays[index])],
        async ({ name }) => {
          await this.#group.renew();
          await remote.backend.remove(name);
        },
      );
    }
    return result;
  }

  close(): void {
    for (const part of [this.#listed, this.#kept, this.#ids, this.#nodes, this.#data]) part.close();
  }

  /** Segments that the manifest no longer names, and drafts that nobody is writing. */
  async #strayObjects({ remote, state, drafts }: Holder): Promise<ObjectInfo[]> {
    const isOld = ({ time }: ObjectInfo): boolean => Date.now() - time > GRACE_MILLISECONDS;
    const strays = drafts.filter(isOld);
    for await (const info of remote.backend.list('index')) {
      const [, segment, draft] = /^index\/([0-9a-f]{32})\.\d+(\.[0-9a-f]{16}\.tmp)?$/.exec(info.name) ?? [];
      const isStray = draft ? isOld(info) : segment && !state.segments.some(({ name }) => name === segment);
      if (isStray) strays.push(info);
    }
    return strays;
  }

  /** Whatever this store holds is read here, and not fetched. */
  #mark(fetcher: Fetcher): void {
    const { remote, url, name } = present(this.#group.holders[0]);
    const [{ codec }, { scheme, store: local }] = [remote.manifest, this.#versions];
    const neighbours = new Neighbourhood(fetcher, url);
    const recordOf = (hash: Hash): Buffer | undefined =>
      local.isIndexed(hash) ? local.record(hash) : (neighbours.near(hash) ?? neighbours.fetch(hash));
    const store = readOnlyStore(codec, recordOf, () => true);
    const visitor = {
      node: (hash: Hash) => this.#nodes.add(hash),
      data: (hash: Hash) => void this.#data.add(hash),
    };
    const reading = { store, codec, catalog: this.#listed };
    try {
      for (const { read, prunedMark } of remoteVersions(
        this.#group,
        reading,
        this.#ids,
        !this.#options.expireNow,
      )) {
        const { root } = read();
        if (prunedMark === undefined) scheme.walk(store, root, visitor);
        else this.#data.add(prunedMark);
        this.#options.meter?.add(0);
      }
    } catch (error) {
      throw codeOf(error) === 'damaged' ? unsafe(name, reasonOf(error)) : error;
    }
  }

  #plan(): PackPlan[] {
    const plans = new Map<string, PackPlan>();
    for (const [pack, needed] of this.#listed.packs()) {
      const holders = this.#group.holdersOf(pack, needed);
      const size = holders[0]?.packs.get(pack)?.size;
      if (size !== undefined) plans.set(pack, { pack, holders, size, liveBytes: 0, fate: 'drop' });
    }
    // The same order for every blob, so that of two packs with the same blobs, one goes whole.
    const ranked = [...plans.values()].sort((a, b) => b.holders.length - a.holders.length || b.size - a.size);
    const ranks = new Map(ranked.map(({ pack }, rank) => [pack, rank]));
    const rankOf = ({ pack }: IndexEntry): number => ranks.get(pack) ?? Infinity;
    for (const live of [this.#ids, this.#nodes, this.#data]) {
      for (const hash of live) {
        const [best, second] = this.#listed
          .copies(hash)
          .filter(({ pack }) => plans.has(pack))
          .sort((a, b) => rankOf(a) - rankOf(b));
        if (best === undefined)
          throw unsafe(present(this.#group.holders[0]).name, `blob ${shortHash(hash)} is missing`);
        if (second !== undefined) this.#chosen.add(best.pack);
        if (this.#kept.add(best)) present(plans.get(best.pack)).liveBytes += best.length;
      }
    }
    const isYoung = ({ pack, holders }: PackPlan): boolean =>
      !this.#options.expireNow &&
      holders.some(({ packs }) => Date.now() - present(packs.get(pack)).time < GRACE_MILLISECONDS);
    const small = ranked.filter(
      (plan) => plan.liveBytes > 0 && plan.size < SMALL_PACK_BYTES && !isYoung(plan),
    );
    for (const plan of ranked) {
      if (isYoung(plan)) for (const entry of this.#listed.inPack(plan.pack)) this.#kept.add(entry);
      const isSparse = plan.liveBytes < plan.size * MIN_LIVE_SHARE;
      const isCrumb = plan.size < SMALL_PACK_BYTES && small.length > this.#group.holders.length;
      if (isYoung(plan)) plan.fate = 'keep';
      else if (plan.liveBytes > 0) plan.fate = isSparse || isCrumb ? 'repack' : 'keep';
    }
    return ranked;
  }

  /** Blobs stay in the remotes that held them, so each keeps its number of copies. */
  async #repack(plans: PackPlan[]): Promise<void> {
    const placeOf = ({ holders }: PackPlan): string => holders.map(({ url }) => url).join('\n');
    for (const place of new Set(plans.map(placeOf))) {
      const batch = plans.filter((plan) => placeOf(plan) === place);
      const repacker = new Repacker(present(batch[0]).holders, this.#kept);
      for (const plan of batch) {
        const bytes = await this.#read(plan);
        for (const entry of this.#kept.inPack(plan.pack)) {
          const isStructure = this.#nodes.has(entry.hash) || this.#ids.has(entry.hash);
          this.#kept.remove(entry);
          await repacker.add(recordAt(bytes, entry), isStructure ? 'structure' : 'data');
        }
      }
      await repacker.finish();
    }
  }

  async #read({ pack, holders }: PackPlan): Promise<Buffer> {
    await this.#group.renew();
    const bytes = await readIntactPack(holders, pack, this.#kept.inPack(pack));
    if (bytes === undefined) throw unsafe(present(holders[0]).name, `pack ${pack} is damaged`);
    this.#options.meter?.add(bytes.length, 0);
    return bytes;
  }
}

function unsafe(name: string, problem: string): VarveError {
  const hint = `run \`varve check --remote ${name} --read-data --repair\``;
  return new VarveError('damaged', `nothing was freed in ${name}, because ${problem} there`, hint);
}

/** Frees what no head of the group reaches. The group is leased, unless it is a dry run. */
export async function collectGroup(
  versions: VersionStore,
  fetcher: Fetcher,
  group: Group,
  options: CollectOptions,
): Promise<Collected> {
  for (let round = 1; ; round++) {
    const collection = new Collection(versions, group, options);
    try {
      return await collection.run(fetcher);
    } catch (error) {
      if (codeOf(error) !== 'race' || round === MAX_ROUNDS) throw error;
    } finally {
      collection.close();
    }
    for (const holder of group.holders) await survey(holder);
  }
}
