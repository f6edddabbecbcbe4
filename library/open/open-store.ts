import { damaged } from '../../base/errors.js';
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
import { addRemote, DEFAULT_COST, findRemote, type RemoteEntry, readRemotes } from '../../remote/config.js';
import { Connector } from '../../remote/connector.js';
import { fetchHeads } from '../../remote/fetch.js';
import { Fetcher } from '../../remote/fetcher.js';
import { pushHeads } from '../../remote/push.js';
import type { Hash } from '../../store/hash.js';
import type { Named, Transferred, Version } from '../versioned.js';
import { checkedOptions, flag, optional, text } from './arguments.js';
import { Guard } from './guard.js';
import { remoteUrl, type Settings } from './opening.js';

/** The part of `Versioned` that is the same for every Scheme. */
export abstract class OpenStore {
  readonly path: string;
  protected readonly guard: Guard;
  protected readonly settings: Settings;
  /** Those that have not ended. */
  protected readonly fetches = new Set<Promise<unknown>>();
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

  head(): Promise<string | undefined> {
    return this.query(() => this.revisions().head);
  }

  version(revision: string): Promise<Version> {
    return this.query(() => this.#described(this.idOf(revision)));
  }

  async *log(...revisions: string[]): AsyncIterableIterator<Version> {
    const ids = await this.query(() => {
      const context = this.revisions();
      if (revisions.length === 0 && context.head === undefined) return [];
      const words = revisions.length === 0 ? ['HEAD'] : revisions.map((each) => text('a revision', each));
      return selectedVersions(context.history, resolveSelection(context, words));
    });
    for (const id of this.guard.stream(() => ids)) yield this.guard.read(() => this.#described(id));
  }

  mergeBases(a: string, b: string): Promise<string[]> {
    return this.query(() => mergeBases(this.#versions, [this.idOf(a)], this.idOf(b)));
  }

  async isAncestor(ancestor: string, descendant: string): Promise<boolean> {
    return (await this.divergence(ancestor, descendant)).ahead === 0;
  }

  divergence(ours: string, theirs: string): Promise<{ ahead: number; behind: number }> {
    return this.query(() => {
      const ids = [this.idOf(ours), this.idOf(theirs)] as const;
      return this.#versions.history.ancestry(ids).divergence(...ids);
    });
  }

  branches(): Promise<Named[]> {
    return this.#named(REF.work, REF.head);
  }

  tags(): Promise<Named[]> {
    return this.#named(REF.tag, REF.tag);
  }

  addRemote(name: string, url: string): Promise<void> {
    return this.guard.writeLater(() =>
      addRemote(this.path, { name: text("a remote's name", name), url: remoteUrl(url), cost: DEFAULT_COST }),
    );
  }

  push(
    remote?: string,
    options?: { force?: boolean | undefined; recreate?: boolean | undefined },
  ): Promise<Transferred> {
    return this.guard.writeLater(async () => {
      const { force, recreate } = checkedOptions(options, { force: flag, recreate: flag });
      const { name, url } = this.#remote(remote);
      const heads = await this.inOrder(() => new Map([[REF.head + this.branch, this.idOf('HEAD')]]));
      const connector = new Connector(
        this.#versions.access.remotes ?? DEFAULT_REMOTE_SETTINGS,
        readRemotes(this.path),
      );
      const pushing = this.#apart(async (own) =>
        pushHeads(own, await connector.remote(url), { name, heads, force, recreate, followsTags: true }),
      );
      const { versions, bytes } = await pushing.finally(() => connector.close());
      return { versions, bytes };
    });
  }

  fetch(remote?: string): Promise<Transferred> {
    return this.guard.writeLater(async () => {
      const { name, url } = this.#remote(remote);
      const fetcher = new Fetcher({ access: this.#versions.access, isOnDemand: false });
      const fetching = this.#apart((own) => fetchHeads(own, fetcher, { name, url }));
      this.fetches.add(fetching);
      const { versions, bytes } = await fetching.finally(() => {
        this.fetches.delete(fetching);
        fetcher.close();
      });
      return { versions, bytes };
    });
  }

  gc(options?: { expireNow?: boolean | undefined }): Promise<{ freedBytes: number }> {
    return this.guard.writeLater(async () => {
      const { expireNow } = checkedOptions(options, { expireNow: flag });
      await this.inOrder(() => flushMounts(this.path));
      const releaseIdle = (roots: Hash[]): Promise<void> => releaseIdleViews(this.path, roots);
      const { freedBytes, problems } = await this.#apart((own) => collect(own, { expireNow, releaseIdle }));
      if (problems.length > 0) throw damaged(`the store ${this.path} is damaged: ${problems[0]}`);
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
  protected async finish(): Promise<void> {}

  /** Runs a read once the changes that were asked for so far have been made, and before any later one. */
  protected inOrder<T>(work: () => T | Promise<T>): Promise<T> {
    return this.guard.readLater(work);
  }

  /** The same, for a read that may skip the wait where that could never end. */
  protected query<T>(work: () => T | Promise<T>): Promise<T> {
    return this.inOrder(work);
  }

  /** Another connection to the store. */
  protected abstract reopen(): VersionStore;

  protected revisions(): RevisionContext {
    return this.#versions.revisions(this.branch);
  }

  protected idOf(revision: string): Hash {
    return resolveRevision(this.revisions(), text('a revision', revision));
  }

  protected checkedBranch(name: string): string {
    const { refs } = this.#versions;
    if (!this.#versions.hasBranch(text("a branch's name", name))) throw unknownName(refs, 'branch', name);
    return name;
  }

  /** Long work gets a connection of its own, so that calls made meanwhile never share a pack with it. */
  async #apart<T>(work: (own: VersionStore) => Promise<T>): Promise<T> {
    const own = this.reopen();
    return work(own).finally(() => own.close());
  }

  #remote(name: string | undefined): RemoteEntry {
    return findRemote(this.path, optional(text, "a remote's name", name));
  }

  #named(listed: string, valued: string): Promise<Named[]> {
    const { refs } = this.#versions;
    return this.query(() =>
      Array.from(namesUnder(refs, listed), (name) => ({ name, id: refs.get(valued + name) })),
    );
  }

  #described(id: Hash): Version {
    const { parents, time, author, message } = this.#versions.history.read(id);
    return { id, parents: [...parents], time: new Date(time), author, message };
  }
}
