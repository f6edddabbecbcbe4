import { toVarveError, VarveError } from '../../base/errors.js';
import { baseRoot, mergeBases } from '../../dag/merge-base.js';
import { checkNewName, moveBranch, type NameKind, newBranch, unknownName } from '../../dag/named-refs.js';
import { DEFAULT_BRANCH_REF, REF } from '../../dag/ref-names.js';
import type { RefChange } from '../../dag/refs.js';
import type { RevisionContext } from '../../dag/revision.js';
import type { VersionStore } from '../../dag/version-store.js';
import { openVersions } from '../../remote/open-versions.js';
import type { Scheme, Side } from '../../scheme/scheme.js';
import type { Hash } from '../../store/hash.js';
import type { Hold } from '../../store/store-locks.js';
import type { Committing, StoreMergeOptions } from '../scheme-store.js';
import type { MergeResult, Recorded } from '../versioned.js';
import { callback, checkedOptions, runCallers, text, wrongType } from './arguments.js';
import { OpenStore } from './open-store.js';
import type { Settings } from './opening.js';

/** A store of any Scheme, with one caller's edits over the head that it last saw. */
export class CommittingStore<Edit, Change, Conflict, Resolution>
  extends OpenStore
  implements Committing<Change, Conflict, Resolution>
{
  protected readonly versions: VersionStore;
  readonly #scheme: Scheme<Edit, Change, Conflict, Resolution>;
  #base: { head: Hash | undefined; root: Hash; pin: Hold };
  #root: Hash;
  /** Keeps the collector from the blobs of edits, which no ref reaches yet. */
  #editing: Hold | undefined;

  constructor(
    scheme: Scheme<Edit, Change, Conflict, Resolution>,
    versions: VersionStore,
    settings: Settings,
  ) {
    super(versions, settings);
    this.versions = versions;
    this.#scheme = scheme;
    this.#base = this.#readBase();
    this.#root = this.#base.root;
  }

  commit(message = ''): Recorded {
    return this.guard.write(() => {
      text('a message', message);
      const { head, root } = this.#base;
      const edited = this.editedRoot();
      if (head !== undefined && edited === root) return { id: head, created: false };
      const id = this.#record(edited, head === undefined ? [] : [head], message);
      this.#moveTo(id, edited, 'commit');
      return { id, created: true };
    });
  }

  discard(): void {
    this.guard.move(() => this.reset());
  }

  diff(from?: string, to?: string): IterableIterator<Change> {
    return this.guard.stream(() => {
      const roots = [from === undefined ? this.#base.root : this.rootAt(from), this.rootAt(to)] as const;
      return this.pinned(roots, this.#scheme.diff(this.versions.store, ...roots));
    });
  }

  merge(revision: string, options?: StoreMergeOptions<Conflict, Resolution>): MergeResult<Conflict> {
    return this.guard.write(() => {
      const checked = checkedOptions(options, { message: text, choose: callback });
      if (this.fetches.size > 0)
        throw new VarveError('in-use', 'a fetch has not finished', 'await it before merging');
      this.#checkCommitted('merging');
      this.reset();
      return this.versions.atomically(() => this.#merge(revision, checked));
    });
  }

  async switch(branch: string): Promise<void> {
    this.guard.move(() => {
      this.#checkCommitted('switching');
      this.currentBranch = this.checkedBranch(branch);
      this.reset();
    });
  }

  async createBranch(name: string, revision = 'HEAD'): Promise<void> {
    this.#changeRefs('make', 'branch', name, ({ refs }) => {
      checkNewName(refs, 'branch', name);
      const id = this.idOf(revision);
      return newBranch(name, id, this.versions.rootOf(id));
    });
  }

  async deleteBranch(name: string): Promise<void> {
    this.#changeRefs('delete', 'branch', name, ({ refs, defaultBranch }) => {
      if (this.checkedBranch(name) === this.branch)
        throw new VarveError('refused', `${name} is the current branch`);
      return [
        ...moveBranch(refs, name),
        ...(defaultBranch === name ? [refs.change(DEFAULT_BRANCH_REF, this.branch)] : []),
      ];
    });
  }

  async createTag(name: string, revision = 'HEAD'): Promise<void> {
    this.#changeRefs('make', 'tag', name, ({ refs }) => {
      checkNewName(refs, 'tag', name);
      return [{ name: REF.tag + name, before: undefined, after: this.idOf(revision) }];
    });
  }

  async deleteTag(name: string): Promise<void> {
    this.#changeRefs('delete', 'tag', name, ({ refs }) => {
      if (refs.get(REF.tag + name) === undefined) throw unknownName(refs, 'tag', name);
      return [refs.change(REF.tag + name, undefined)];
    });
  }

  protected applyEdit(edit: Edit): void {
    this.#editing ??= this.versions.store.span();
    this.#root = this.#storing(() => this.#scheme.apply(this.versions.store, this.#root, edit));
  }

  /** The root with the edits that have been applied. */
  protected get appliedRoot(): Hash {
    return this.#root;
  }

  /** The root with all edits so far, for a store that holds some back. */
  protected editedRoot(): Hash {
    return this.#root;
  }

  protected rootAt(revision: string | undefined): Hash {
    return revision === undefined ? this.editedRoot() : this.versions.rootOf(this.idOf(revision));
  }

  /** Keeps the roots from the collector, from now until the items have been read. */
  protected pinned<T>(roots: readonly Hash[], items: Iterable<T>): Iterable<T> {
    const pins = roots.map((root) => this.versions.pin('root', root));
    function* holding(): Generator<T | undefined> {
      try {
        yield;
        yield* items;
      } finally {
        for (const pin of pins) pin.release();
      }
    }
    const held = holding();
    // A generator that has not started would skip its `finally`.
    held.next();
    return held as Iterable<T>;
  }

  /** What the caller's `choose` returned, when that names no side, in the form that the Scheme takes. */
  protected resolution(choice: unknown): Resolution {
    if (choice !== 'neither') return choice as Resolution;
    throw new VarveError('usage', 'choose cannot return "neither", which is only for merge bases');
  }

  protected reset(): void {
    const old = this.#base;
    this.#base = this.#readBase();
    this.#root = this.#base.root;
    old.pin.release();
    this.#editing?.release();
    this.#editing = undefined;
  }

  protected override revisions(): RevisionContext {
    return { ...super.revisions(), head: this.#base.head };
  }

  protected reopen(): VersionStore {
    // A scan of edits pins their root, and the collector must be able to read that.
    this.#storing(() => this.versions.store.commit());
    return openVersions(this.versions.access, this.versions.scheme);
  }

  #readBase(): { head: Hash | undefined; root: Hash; pin: Hold } {
    const { versions } = this;
    return versions.atomically(() => {
      const head = versions.head(this.checkedBranch(this.branch));
      const root =
        head === undefined ? (versions.refs.get(REF.work + this.branch) as Hash) : versions.rootOf(head);
      return { head, root, pin: versions.pin('root', root) };
    });
  }

  #checkCommitted(doing: string): void {
    if (this.editedRoot() === this.#base.root) return;
    throw new VarveError(
      'refused',
      'there are changes that are not committed',
      `commit or discard them before ${doing}`,
    );
  }

  #merge(
    revision: string,
    { choose, message }: StoreMergeOptions<Conflict, Resolution>,
  ): MergeResult<Conflict> {
    const { versions } = this;
    const [ours, theirs] = [this.#base.head, this.idOf(revision)];
    const bases = ours === undefined ? [] : mergeBases(versions, [ours], theirs);
    if (bases.includes(theirs)) return { outcome: 'up-to-date', id: ours, conflicts: [] };
    if (ours === undefined || bases.includes(ours)) {
      this.#moveTo(theirs, versions.rootOf(theirs), 'merge');
      return { outcome: 'fast-forward', id: theirs, conflicts: [] };
    }
    const roots = { base: baseRoot(versions, bases), ours: this.#root, theirs: versions.rootOf(theirs) };
    const labels = { ours: this.branch, theirs: revision };
    const settle = (conflict: Conflict): Side | Resolution | undefined => {
      const choice = runCallers('choose', () => choose?.(conflict));
      if (choice instanceof Promise) throw wrongType('what choose returns', 'known at once', choice);
      return choice === undefined || choice === 'ours' || choice === 'theirs'
        ? choice
        : this.resolution(choice);
    };
    const { root, conflicts } = this.#scheme.merge(versions.store, roots, { labels, choose: settle });
    if (conflicts.length > 0) return { outcome: 'conflicts', id: undefined, conflicts };
    const id = this.#record(root, [ours, theirs], message ?? `Merge ${revision} into ${this.branch}`);
    this.#moveTo(id, root, 'merge');
    return { outcome: 'merged', id, conflicts };
  }

  #record(root: Hash, parents: Hash[], message: string): Hash {
    const about = { time: Date.now(), author: this.settings.author, message, automatic: false };
    return this.#storing(
      () => this.versions.history.write({ scheme: this.#scheme.name, root, parents, ...about }).id,
    );
  }

  /** The working state of such a branch is always its head's root. */
  #moveTo(id: Hash, root: Hash, kind: string): void {
    const { branch } = this;
    const changes = [
      { name: REF.head + branch, before: this.#base.head, after: id },
      { name: REF.work + branch, before: this.#base.root, after: root },
    ];
    this.#storing(() => this.versions.commit(changes, { kind, description: `${kind} on ${branch}`, branch }));
    this.reset();
  }

  #changeRefs(
    verb: string,
    kind: NameKind,
    name: string,
    changes: (versions: VersionStore) => RefChange[],
  ): void {
    const { versions, branch } = this;
    const description = `${verb} ${kind} ${text(`a ${kind}'s name`, name)}`;
    const change = (): void => versions.commit(changes(versions), { kind, description, branch });
    this.guard.write(() => this.#storing(() => versions.atomically(change)));
  }

  /** A failed write may have taken the blobs of earlier edits with it, and no ref may then reach their root. */
  #storing<T>(work: () => T): T {
    try {
      return work();
    } catch (thrown) {
      const { code, message, hint } = toVarveError(thrown);
      if (code !== 'io' && code !== 'no-space') throw thrown;
      this.versions.store.abandon();
      this.reset();
      throw new VarveError(
        code,
        `${message}, so the changes that were not committed are dropped`,
        hint,
        thrown,
      );
    }
  }
}
