import { VarveError } from '../../base/errors.js';
import { collect } from '../../dag/collection/collect.js';
import { mergeBases } from '../../dag/merge-base.js';
import { namesUnder, unknownName } from '../../dag/named-refs.js';
import { REF } from '../../dag/ref-names.js';
import { DEFAULT_REMOTE_SETTINGS } from '../../dag/remote-settings.js';
import {
  type RevisionContext,
  resolveRevision,
  resolveSelection,
  selectedVersions,
} from '../../dag/revision.js';
import type { VersionStore } from '../../dag/version-store.js';
import { flushMounts, releaseIdleViews } from '../../mount/all-mounts.js';
import { addRemote, DEFAULT_COST, findRemote, readRemotes } from '../../remote/config.js';
import { Connector } from '../../remote/connector.js';
import { fetchHeads } from '../../remote/fetch.js';
import { Fetcher } from '../../remote/fetcher.js';
import { pushHeads } from '../../remote/push.js';
import type { Hash } from '../../store/hash.js';
import type { Named, Transferred, Version } from '../versioned.js';
import { Guard } from './guard.js';
import { remoteUrl, type Settings } from './opening.js';

/** The part of `Versioned` that is the same for every Scheme. */
export abstract class OpenStore {
  readonly path: string;
  protected readonly guard: Guard;
  protected readonly settings: Settings;
  protected currentBranch: string;
  readonly #versions: VersionStore;

  /** It takes over `versions`, and closes it on failure. */
  constructor(versions: VersionStore, settings: Settings) {
    this.#versions = versions;
    this.path = versions.access.path;
    this.settings = settings;
    this.guard = new Guard(this.path, settings.readOnly);
    // What this object reads, it pins for just as long.
    versions.pinsReads = false;
    try {
      this.currentBranch = this.checkedBranch(settings.branch ?? versions.defaultBranch);
    } catch (error) {
      versions.close();
      throw error;
    }
  }

  get branch(): string {
    return this.currentBranch;
  }

  get head(): string | undefined {
    return this.guard.read(() => this.revisions().head);
  }

  version(revision: string): Version {
    return this.guard.read(() => this.#described(this.idOf(revision)));
  }

  log(...revisions: string[]): IterableIterator<Version> {
    return this.guard.stream(() => {
      const context = this.revisions();
      if (revisions.length === 0 && context.head === undefined) return [];
      const selection = resolveSelection(context, revisions.length === 0 ? ['HEAD'] : revisions);
      return this.#each(selectedVersions(context.history, selection));
    });
  }

  mergeBases(a: string, b: string): string[] {
    return this.guard.read(() => mergeBases(this.#versions, [this.idOf(a)], this.idOf(b)));
  }

  isAncestor(ancestor: string, descendant: string): boolean {
    return this.divergence(ancestor, descendant).ahead === 0;
  }

  divergence(ours: string, theirs: string): { ahead: number; behind: number } {
    return this.guard.read(() => {
      const ids = [this.idOf(ours), this.idOf(theirs)] as const;
      return this.#versions.history.ancestry(ids).divergence(...ids);
    });
  }

  branches(): Named[] {
    return this.#named(REF.work, REF.head);
  }

  tags(): Named[] {
    return this.#named(REF.tag, REF.tag);
  }

  addRemote(name: string, url: string): void {
    this.guard.write(() => addRemote(this.path, { name, url: remoteUrl(url), cost: DEFAULT_COST }));
  }

  push(remote?: string, { force }: { force?: boolean | undefined } = {}): Promise<Transferred> {
    return this.guard.writeLater(async () => {
      const { name, url } = findRemote(this.path, remote);
      await this.earlierCalls();
      const heads = new Map([[REF.head + this.branch, this.idOf('HEAD')]]);
      const connector = new Connector(
        this.#versions.access.remotes ?? DEFAULT_REMOTE_SETTINGS,
        readRemotes(this.path),
      );
      try {
        const options = { name, heads, force, followsTags: true };
        const { versions, bytes } = await this.apart(async (own) =>
          pushHeads(own, await connector.remote(url), options),
        );
        return { versions, bytes };
      } finally {
        await connector.close();
      }
    });
  }

  fetch(remote?: string): Promise<Transferred> {
    return this.guard.writeLater(async () => {
      const { name, url } = findRemote(this.path, remote);
      const fetcher = new Fetcher({ access: this.#versions.access, isOnDemand: false });
      const fetching = this.apart((own) => fetchHeads(own, fetcher, { name, url }));
      const { versions, bytes } = await fetching.finally(() => fetcher.close());
      return { versions, bytes };
    });
  }

  gc({ expireNow }: { expireNow?: boolean | undefined } = {}): Promise<{ freedBytes: number }> {
    return this.guard.writeLater(async () => {
      await this.earlierCalls();
      await flushMounts(this.path);
      const releaseIdle = (roots: Hash[]): Promise<void> => releaseIdleViews(this.path, roots);
      const { freedBytes, problems } = await this.apart((own) => collect(own, { expireNow, releaseIdle }));
      if (problems.length > 0)
        throw new VarveError('damaged', `the store ${this.path} is damaged: ${problems[0]}`);
      return { freedBytes: Math.max(0, freedBytes) };
    });
  }

  close(): Promise<void> {
    return this.guard.close(async () => {
      try {
        await this.finish();
      } finally {
        this.#versions.close();
        this.settings.release?.();
      }
    });
  }

  /** Runs before the store is closed. */
  protected abstract finish(): Promise<void>;

  /** Settles once the changes that were asked for so far have been made. */
  protected async earlierCalls(): Promise<void> {}

  /** Another connection to the store. */
  protected abstract reopen(): VersionStore;

  /** Long work gets a connection of its own, so that calls made meanwhile never share a pack with it. */
  protected async apart<T>(work: (own: VersionStore) => Promise<T>): Promise<T> {
    const own = this.reopen();
    return work(own).finally(() => own.close());
  }

  protected revisions(): RevisionContext {
    return this.#versions.revisions(this.branch);
  }

  protected idOf(revision: string): Hash {
    return resolveRevision(this.revisions(), revision);
  }

  protected checkedBranch(name: string): string {
    const { refs } = this.#versions;
    if (refs.get(REF.work + name) === undefined) throw unknownName(refs, 'branch', name);
    return name;
  }

  #named(listed: string, valued: string): Named[] {
    const { refs } = this.#versions;
    return this.guard.read(() =>
      Array.from(namesUnder(refs, listed), (name) => ({ name, id: refs.get(valued + name) })),
    );
  }

  *#each(ids: Iterable<Hash>): Generator<Version> {
    for (const id of ids) yield this.#described(id);
  }

  #described(id: Hash): Version {
    const { parents, time, author, message } = this.#versions.history.read(id);
    return { id, parents: [...parents], time: new Date(time), author, message };
  }
}
