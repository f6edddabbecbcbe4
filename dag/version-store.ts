import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { damageIn, isBlank, isDamage, needsRepair } from '../base/database-health.js';
import { reasonOf, VarveError } from '../base/errors.js';
import type { Scheme } from '../scheme/scheme.js';
import { type Hash, shortHash } from '../store/hash.js';
import { keyIdOf, type StoreKey } from '../store/keys.js';
import { PackStore } from '../store/pack-store.js';
import { packNames } from '../store/repair/files.js';
import { readStoreDescription } from '../store/store-directory.js';
import { type Hold, LOCK, type PinKind, StoreLocks } from '../store/store-locks.js';
import { History } from './history.js';
import { DEFAULT_BRANCH_REF, FIRST_BRANCH, REF, refTarget } from './ref-names.js';
import { type OperationNote, type RefChange, Refs } from './refs.js';
import type { RemoteSettings } from './remote-settings.js';
import type { RevisionContext } from './revision.js';

/** All that it takes to open a store again, on another thread or in another process. */
export interface StoreAccess {
  /** Absolute. */
  readonly path: string;
  /** Set for an encrypted store. A store that is made with one is encrypted. */
  readonly key?: StoreKey | undefined;
  /** How to reach its remotes, which a lazy clone does whenever it is read. */
  readonly remotes?: RemoteSettings | undefined;
}

/** Refuses what is not a store, needs a newer Varve or another key, or holds the roots of another Scheme. */
export function checkStore({ path, key }: StoreAccess, scheme: Pick<Scheme, 'name'>): void {
  const { scheme: held, encryption } = readStoreDescription(path);
  if (encryption?.keyId !== (key && keyIdOf(key.master))) {
    const problem = encryption
      ? `is encrypted, and ${key ? 'this is not its key' : 'no key was given'}`
      : 'is not encrypted';
    throw new VarveError('refused', `the store ${path} ${problem}`);
  }
  if (held !== scheme.name) {
    throw new VarveError('refused', `the store ${path} holds "${held}" data, not "${scheme.name}" data`);
  }
}

/** A lost database is never made anew and empty, which would pass every blob off as unused. */
export function openPart<Part>(store: string, files: string[], open: () => Part): Part {
  if (files.every((file) => isBlank(join(store, file))) && packNames(store).length > 0) {
    throw needsRepair(`the store ${store} has lost ${files.join(' and ')}`);
  }
  try {
    return open();
  } catch (error) {
    if (!isDamage(error) || error instanceof VarveError) throw error;
    throw needsRepair(`${join(store, files[0] ?? '')} is damaged: ${reasonOf(error)}`, error);
  }
}

/** More than any one command reads at a time. */
const RECENT_PINS = 64;
/** The refs whose version must have its tree. */
const NEEDS_TREE = [REF.head, REF.tag, REF.merging];

/** An open store of versions of any Scheme: its blobs, refs and history. */
export class VersionStore {
  readonly access: StoreAccess;
  readonly scheme: Scheme<never>;
  readonly store: PackStore;
  readonly refs: Refs;
  readonly history: History;
  /** Whether the roots most recently opened stay safe from the collector. A daemon says what it needs with `pin`. */
  pinsReads = true;
  readonly #recentPins = new LRUCache<Hash, Hold>({ max: RECENT_PINS, dispose: (pin) => pin.release() });
  readonly #presence: StoreLocks;
  #commandDepth = 0;

  /** The store has passed `checkStore`, or is being made. */
  constructor(access: StoreAccess, scheme: Scheme<never>) {
    this.access = access;
    this.scheme = scheme;
    this.#presence = new StoreLocks(access.path);
    const opened: { close(): void }[] = [this.#presence];
    try {
      this.#presence.share(LOCK.users);
      this.store = openPart(
        access.path,
        ['index.db'],
        () => new PackStore(access.path, undefined, access.key),
      );
      opened.push(this.store);
      this.refs = openPart(
        access.path,
        ['refs.db', 'refs-copy.db'],
        () => new Refs(join(access.path, 'refs.db'), access.key),
      );
    } catch (error) {
      for (const part of opened.reverse()) part.close();
      throw error;
    }
    this.history = new History(this.store, join(access.path, 'ancestry.db'));
  }

  get defaultBranch(): string {
    return this.refs.get(DEFAULT_BRANCH_REF) ?? FIRST_BRANCH;
  }

  /** Undefined before the branch's first snapshot. */
  head(branch: string): Hash | undefined {
    return this.refs.get(REF.head + branch) as Hash | undefined;
  }

  /** Every branch has a working state, even one that has never been mounted. */
  hasBranch(branch: string): boolean {
    return this.refs.get(REF.work + branch) !== undefined;
  }

  revisions(branch: string): RevisionContext {
    return { refs: this.refs, history: this.history, branch, head: this.head(branch) };
  }

  /** A pruned version keeps its id, its parents and its message. Its tree is gone, or will be. */
  isPruned(id: Hash): boolean {
    return this.refs.get(REF.pruned + id) !== undefined;
  }

  /** A version's root, to be read. Throws `pruned` if its tree was dropped. */
  rootOf(id: Hash): Hash {
    const { root, pin } = this.atomically(() => {
      this.#checkPresent(id);
      if (this.isPruned(id)) throw prunedError(id);
      const { root } = this.history.read(id);
      return { root, pin: this.pin('root', root) };
    });
    this.noteRead(root);
    pin.release();
    return root;
  }

  /** Keeps a root that a ref or a pin has just named, or a version with its ancestors, from the collector. */
  pin(kind: PinKind, hash: Hash): Hold {
    return this.store.locks.pin(kind, hash);
  }

  /** Pins a root that is about to be read, until many others have been or the store is closed. */
  noteRead(root: Hash): void {
    if (!this.pinsReads || this.#commandDepth > 0 || this.#recentPins.get(root) !== undefined) return;
    this.#recentPins.set(root, this.pin('root', root));
  }

  /** Whatever `work` finds through refs or the operation log stays whole until it returns. The collector waits. */
  atomically<T>(work: () => T): T {
    const hold = this.store.locks.share(LOCK.commands);
    this.#commandDepth++;
    try {
      return work();
    } finally {
      this.#commandDepth--;
      hold.release();
    }
  }

  /** Blobs that something outside the refs relies on, such as a write buffer. Refs cannot move meanwhile. */
  bufferedBlobs(): Iterable<Hash> {
    return [];
  }

  /** Makes new blobs durable, and then moves refs to them. With a note, the move can be undone. */
  commit(changes: readonly RefChange[], note?: OperationNote): void {
    this.store.commit();
    const newVersions = changes.filter(({ name, after }) => after && refTarget(name) === 'version');
    if (newVersions.length === 0) this.refs.update(changes, note);
    else this.atomically(() => this.#moveToVersions(newVersions, changes, note));
    this.store.settle();
  }

  close(): void {
    this.history.close();
    this.refs.close();
    this.store.close();
    this.#presence.close();
  }

  #moveToVersions(moved: RefChange[], changes: readonly RefChange[], note?: OperationNote): void {
    for (const { name, before, after } of moved) {
      const id = after as Hash;
      this.#checkPresent(id);
      const needsTree = before !== after && NEEDS_TREE.some((kind) => name.startsWith(kind));
      if (needsTree && this.isPruned(id) && !changes.some((change) => change.name === REF.pruned + id)) {
        throw prunedError(id);
      }
      // The index is filled on demand, so damage to it or to an old version must not stop new work.
      damageIn(() => this.history.ancestry([id]));
    }
    this.refs.update(changes, note);
  }

  /** The collector drops a version before any of its tree, and its id may linger in caches. */
  #checkPresent(id: Hash): void {
    if (this.store.isIndexed(id) || this.store.has(id)) return;
    const message = `version ${shortHash(id)} is no longer in the store`;
    throw new VarveError('not-found', message, 'run `varve log --auto` to list the versions that are kept');
  }
}

function prunedError(id: Hash): VarveError {
  const message = `version ${shortHash(id)} was pruned, so its content is gone`;
  return new VarveError('pruned', message, 'choose another version; `varve undo` takes back a recent prune');
}
