// Garbage collection, for a store of any Scheme. docs/space.md says why each step is safe.
import { setTimeout as sleep } from 'node:timers/promises';
import { damageIn } from '../../base/database-health.js';
import type { Meter } from '../../store/check/findings.js';
import { IndexEditor } from '../../store/collection/index-editor.js';
import type { BlobRow } from '../../store/collection/packed-rows.js';
import { recordCollection } from '../../store/collection/schedule.js';
import {
  choosePacks,
  type PackUse,
  type RepackPolicy,
  surveyPacks,
  wasteOf,
} from '../../store/collection/survey.js';
import { GROUP, Sweeper, type SweepResult, type SweepStep } from '../../store/collection/sweeper.js';
import { excludeCollection } from '../../store/exclude-collection.js';
import type { Hash } from '../../store/hash.js';
import { emptyLogs, syncLogs } from '../../store/logs.js';
import { type Hold, LOCK, packLock, StoreLocks } from '../../store/store-locks.js';
import type { VersionSet } from '../ancestry/version-set.js';
import { REF } from '../ref-names.js';
import type { VersionStore } from '../version-store.js';
import { Marker } from './marker.js';
import { dropRefs, expire, findExpired } from './retention.js';
import { type Expiry, RootReader, type RootSet, strayVersion } from './roots.js';

const VERSIONS_AT_ONCE = 512;
const STALE_IDS = 10_000;
const RETRY_MILLISECONDS = 5;
/** How long commands may hold the collector up before it says so. */
const QUIET_MILLISECONDS = 2000;

export const REPACK = {
  /** For a run that nobody asked for. It copies at most two bytes for each that it frees. */
  thrifty: { wasteShare: 1 / 3, smallPacks: 32 },
  normal: { wasteShare: 0.05, smallPacks: 2 },
  thorough: { wasteShare: 0, smallPacks: 2 },
} satisfies Record<string, RepackPolicy>;

export type CollectionStep = 'expired' | 'marked' | 'surveyed' | 'indexed' | SweepStep;

export interface CollectOptions {
  /** Drop every checkpoint and undo entry, whatever its age. */
  expireNow?: boolean | undefined;
  /** Change nothing, and report what would happen. */
  dryRun?: boolean | undefined;
  /** Go on past what cannot be read, though that frees whatever only it refers to. */
  despiteDamage?: boolean | undefined;
  repack?: RepackPolicy;
  /** How many collected versions the ancestry index may go on listing. */
  staleIds?: number;
  /** The time that ages count from. */
  now?: number;
  /** Hears of the roots that only pins keep, and may ask their owners to let go of those that are not in use. */
  releaseIdle?(roots: Hash[]): Promise<void>;
  onWait?(what: 'collection' | 'command'): void;
  onStep?(step: CollectionStep): void;
  meter?: Meter | undefined;
}

export interface CollectResult extends SweepResult {
  expiredCheckpoints: number;
  expiredUndoEntries: number;
  /** Unused bytes in packs that were not worth rewriting. */
  unusedBytes: number;
  /** Blobs that `despiteDamage` passed over. */
  unreadableBlobs: number;
}

const sum = (packs: PackUse[], count: (pack: PackUse) => number): number =>
  packs.reduce((total, pack) => total + count(pack), 0);

/** Frees what nothing reaches. Others may read and write the store meanwhile, and a kill at any step is safe. */
export async function collect(versions: VersionStore, options: CollectOptions = {}): Promise<CollectResult> {
  const mode = options.dryRun ? 'shared' : 'exclusive';
  const exclusion = await excludeCollection(versions.access.path, mode, () => options.onWait?.('collection'));
  let collection: Collection | undefined;
  try {
    collection = new Collection(versions, options);
    return await collection.run();
  } finally {
    collection?.close();
    exclusion.release();
  }
}

class Collection {
  readonly #versions: VersionStore;
  readonly #options: CollectOptions;
  readonly #started = performance.now();
  readonly #expiry: Expiry;
  readonly #locks: StoreLocks;
  readonly #editor: IndexEditor;
  readonly #reader: RootReader;
  readonly #marker: Marker;
  /** The versions from before this run. It drops none that came later. */
  readonly #earlier: VersionSet;
  #seen: VersionSet;
  #isSweeping = false;

  constructor(versions: VersionStore, options: CollectOptions) {
    this.#versions = versions;
    this.#options = options;
    this.#expiry = findExpired(versions, options.now ?? Date.now(), options.expireNow === true);
    this.#earlier = versions.history.ancestry().all();
    this.#seen = this.#earlier;
    this.#locks = new StoreLocks(versions.access.path);
    this.#editor = new IndexEditor(versions.access.path, this.#locks, () => this.#step('indexed'));
    this.#reader = new RootReader(
      versions,
      this.#locks,
      this.#editor,
      options.dryRun ? this.#expiry : undefined,
    );
    const { meter } = options;
    const onBlob = meter && (() => this.#isSweeping || meter.add(0));
    this.#marker = new Marker(versions, options.despiteDamage === true, onBlob);
  }

  async run(): Promise<CollectResult> {
    const {
      dryRun,
      releaseIdle,
      expireNow,
      repack = expireNow ? REPACK.thorough : REPACK.normal,
    } = this.#options;
    if (!dryRun) expire(this.#versions, this.#expiry);
    this.#step('expired');
    this.#options.meter?.begin('Marking', 'blob', { items: this.#editor.rowCount() });
    const roots = this.#reader.read();
    this.#mark({ ...roots, pinned: [] });
    const idle = roots.pinned.filter(({ target, hash }) => target === 'root' && !this.#marker.hasRoot(hash));
    if (idle.length > 0) await releaseIdle?.(idle.map(({ hash }) => hash));
    this.#mark(this.#reader.read());
    this.#step('marked');
    if (!dryRun) await this.#dropVersions();

    const packs = surveyPacks(this.#versions.access.path, this.#editor, (hash) => this.#marker.has(hash));
    const chosen = choosePacks(packs, repack);
    this.#step('surveyed');
    const swept = dryRun ? forecast(chosen) : await this.#sweep(chosen);
    if (!dryRun) await this.#renewAncestry();
    return {
      ...swept,
      expiredCheckpoints: this.#expiry.checkpoints.length,
      expiredUndoEntries: this.#expiry.operations.length,
      unusedBytes: sum(packs, wasteOf) - sum(chosen, wasteOf),
      unreadableBlobs: this.#marker.unreadable,
    };
  }

  close(): void {
    this.#editor.close();
    this.#locks.close();
  }

  #step(step: CollectionStep, bytes = 0): void {
    if (step === 'deleted') this.#options.meter?.add(bytes);
    this.#options.onStep?.(step);
  }

  #mark({ kept, pinned, pruned }: RootSet): void {
    this.#marker.setPruned(pruned);
    for (const root of kept) this.#marker.mark(root);
    for (const root of pinned) this.#marker.mark(root);
    // Any version in the store can be named by its id, so one that came and went during this run must stay whole.
    const all = this.#versions.history.ancestry().all();
    for (const id of all.difference(this.#seen)) this.#marker.mark(strayVersion(id));
    this.#seen = all;
  }

  /** Runs `work` at a moment between commands. Most of what is new is marked before, so that they wait little. */
  async #betweenCommands<T>(work: () => T): Promise<T> {
    for (let start = performance.now(), hasSaid = false; ; await sleep(RETRY_MILLISECONDS)) {
      if (!this.#locks.isHeldByOthers(LOCK.commands)) this.#mark(this.#reader.read());
      const hold = this.#locks.try(LOCK.commands, 'exclusive');
      try {
        if (hold !== undefined) return work();
      } finally {
        hold?.release();
      }
      if (hasSaid || performance.now() - start < QUIET_MILLISECONDS) continue;
      this.#options.onWait?.('command');
      hasSaid = true;
    }
  }

  /** Versions go before any of their trees, and children before parents, so a version that is there is whole. */
  async #dropVersions(): Promise<void> {
    const { store, refs } = this.#versions;
    let unreached: Hash[] = [];
    for (const id of this.#earlier) {
      if (!this.#marker.hasVersion(id) && store.isIndexed(id)) unreached.push(id);
      if (unreached.length < VERSIONS_AT_ONCE) continue;
      await this.#betweenCommands(() => this.#dropUnreached(unreached));
      unreached = [];
    }
    if (unreached.length > 0) await this.#betweenCommands(() => this.#dropUnreached(unreached));
    // A version that only its spare can give is still pruned.
    const isGone = (id: Hash): boolean => !this.#marker.hasVersion(id) && !store.isIndexed(id);
    dropRefs(
      this.#versions,
      [...refs.list(REF.pruned)].filter(({ name }) => isGone(name.slice(REF.pruned.length) as Hash)),
    );
  }

  #dropUnreached(ids: Hash[]): void {
    const holds: Hold[] = [];
    try {
      const rows: BlobRow[] = [];
      for (const id of ids) {
        for (const { pack, packId, offset, length } of this.#versions.store.copies(id)) {
          rows.push([id, packId, offset, length]);
          const hold = this.#locks.try(packLock(pack), 'exclusive');
          // A writer that found the version there may be about to name it.
          if (hold === undefined) this.#marker.mark(strayVersion(id));
          else holds.push(hold);
        }
      }
      this.#mark(this.#reader.read());
      // Some file may hold the same bytes as a version. The blob stays then, and so the version must stay whole.
      for (const id of ids) if (this.#marker.has(id)) this.#marker.mark(strayVersion(id));
      syncLogs(this.#versions.access.path);
      this.#editor.removeRows(rows.filter(([id]) => !this.#marker.has(id)));
    } finally {
      for (const hold of holds) hold.release();
    }
  }

  /** The index cannot drop one version, and thinned checkpoints would fill it over the years. */
  async #renewAncestry(): Promise<void> {
    const { history } = this.#versions;
    const { size } = this.#earlier;
    const mostLive = Math.min(size / 2, size - (this.#options.staleIds ?? STALE_IDS));
    if (mostLive <= 0) return;
    const live: Hash[] = [];
    for (const id of this.#earlier) {
      if (this.#marker.hasVersion(id) && live.push(id) > mostLive) return;
    }
    const later = await this.#betweenCommands(() => {
      const added = [...history.ancestry().all().difference(this.#earlier)];
      history.ancestry().clear();
      return added;
    });
    history.ancestry([...later, ...live]);
  }

  async #sweep(chosen: PackUse[]): Promise<SweepResult> {
    const { access, store } = this.#versions;
    this.#isSweeping = true;
    this.#options.meter?.begin('Collecting', 'pack', { bytes: sum(chosen, ({ size }) => size) });
    const sweeper = new Sweeper(access.path, store, this.#editor, this.#locks, {
      isLive: (hash) => this.#marker.has(hash),
      onStep: (step, bytes) => this.#step(step, bytes),
      confirm: async (lock) => {
        const roots = await this.#betweenCommands(() => {
          lock();
          return this.#reader.read();
        });
        this.#mark(roots);
        syncLogs(access.path);
      },
    });
    try {
      syncLogs(access.path);
      sweeper.removeLeftovers();
      await sweeper.sweep(chosen);
    } finally {
      sweeper.close();
    }
    // Nothing relies on a spare, and `check` reports damage to them.
    damageIn(() => store.spares.keepOnly((hash) => this.#marker.has(hash) || store.isIndexed(hash)));
    store.suspects.keepOnly((pack) => this.#editor.hasPack(pack));
    this.#editor.shrink();
    emptyLogs(access.path);
    recordCollection(access.path, this.#editor.packs(), performance.now() - this.#started);
    return sweeper.result;
  }
}

function forecast(chosen: PackUse[]): SweepResult {
  return {
    removedBlobs: sum(chosen, ({ rows, liveRows }) => rows - liveRows),
    removedPacks: chosen.length,
    writtenPacks: Math.ceil(sum(chosen, ({ liveBytes }) => liveBytes) / GROUP.bytes),
    freedBytes: sum(chosen, wasteOf),
    busyPacks: 0,
    problems: [],
  };
}
