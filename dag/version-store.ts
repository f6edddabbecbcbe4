import { join } from 'node:path';
import { VarveError } from '../base/errors.js';
import type { Scheme } from '../scheme/scheme.js';
import type { Hash } from '../store/hash.js';
import { keyIdOf, type StoreKey } from '../store/keys.js';
import { PackStore } from '../store/pack-store.js';
import { readStoreDescription } from '../store/store-directory.js';
import { History } from './history.js';
import { DEFAULT_BRANCH_REF, FIRST_BRANCH, REF, refTarget } from './ref-names.js';
import { type OperationNote, type RefChange, Refs } from './refs.js';
import type { RevisionContext } from './revision.js';

/** All that it takes to open a store again, on another thread or in another process. */
export interface StoreAccess {
  /** Absolute. */
  readonly path: string;
  /** Set for an encrypted store. A store that is made with one is encrypted. */
  readonly key?: StoreKey | undefined;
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

/** An open store of versions of any Scheme: its blobs, refs and history. */
export class VersionStore {
  readonly access: StoreAccess;
  readonly scheme: Scheme<never>;
  readonly store: PackStore;
  readonly refs: Refs;
  readonly history: History;

  /** The store has passed `checkStore`, or is being made. */
  constructor(access: StoreAccess, scheme: Scheme<never>) {
    this.access = access;
    this.scheme = scheme;
    this.store = new PackStore(access.path, undefined, access.key);
    try {
      this.refs = new Refs(join(access.path, 'refs.db'), access.key);
    } catch (error) {
      this.store.close();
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

  revisions(branch: string): RevisionContext {
    return { refs: this.refs, history: this.history, branch, head: this.head(branch) };
  }

  /** Makes new blobs durable, and then moves refs to them. With a note, the move can be undone. */
  commit(changes: readonly RefChange[], note?: OperationNote): void {
    this.store.commit();
    const newVersions = changes.filter(({ name, after }) => after && refTarget(name) === 'version');
    for (const { after } of newVersions) this.history.ancestry([after as Hash]);
    this.refs.update(changes, note);
  }

  close(): void {
    this.history.close();
    this.refs.close();
    this.store.close();
  }
}
