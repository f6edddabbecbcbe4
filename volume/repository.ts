import { join } from 'node:path';
import { now } from '../base/clock.js';
import { VarveError } from '../base/errors.js';
import { History } from '../dag/history.js';
import { DEFAULT_BRANCH_REF, FIRST_BRANCH, REF } from '../dag/ref-names.js';
import { type OperationNote, type RefChange, Refs } from '../dag/refs.js';
import type { RevisionContext } from '../dag/revision.js';
import { filesystemScheme } from '../scheme/filesystem/filesystem-scheme.js';
import { ROOT_ID } from '../scheme/filesystem/inode.js';
import { Tree } from '../scheme/filesystem/tree.js';
import type { Hash } from '../store/hash.js';
import { PackStore } from '../store/pack-store.js';
import { createStoreDirectory, readStoreDescription } from '../store/store-directory.js';

/** All that it takes to open a store again, on another thread or in another process. */
export interface StoreAccess {
  /** Absolute. */
  readonly path: string;
}

/** An open store of filesystem versions: its blobs, refs and history. It knows nothing of unflushed writes. */
export class Repository {
  readonly access: StoreAccess;
  readonly store: PackStore;
  readonly refs: Refs;
  readonly history: History;

  private constructor(access: StoreAccess) {
    this.access = access;
    this.store = new PackStore(access.path);
    try {
      this.refs = new Refs(join(access.path, 'refs.db'));
    } catch (error) {
      this.store.close();
      throw error;
    }
    this.history = new History(this.store, join(access.path, 'ancestry.db'));
  }

  static open(access: StoreAccess): Repository {
    const { scheme } = readStoreDescription(access.path);
    if (scheme !== filesystemScheme.name) {
      throw new VarveError('refused', `the store ${access.path} holds "${scheme}" data, not a filesystem`);
    }
    return new Repository(access);
  }

  /** Makes a store whose first branch is an empty directory, with no snapshots, and lets `fill` add to it. */
  static create(access: StoreAccess, fill?: (repository: Repository) => void): void {
    createStoreDirectory(access.path, filesystemScheme.name, () => {
      const repository = new Repository(access);
      try {
        repository.commit([
          { name: REF.work + FIRST_BRANCH, before: undefined, after: repository.#firstRoot() },
        ]);
        fill?.(repository);
      } finally {
        repository.close();
      }
    });
  }

  get defaultBranch(): string {
    return this.refs.get(DEFAULT_BRANCH_REF) ?? FIRST_BRANCH;
  }

  tree(root: Hash): Tree {
    return new Tree(this.store, root);
  }

  versionTree(id: Hash): Tree {
    return this.tree(this.history.read(id).root);
  }

  /** Undefined before the branch's first snapshot. */
  head(branch: string): Hash | undefined {
    return this.refs.get(REF.head + branch) as Hash | undefined;
  }

  /** Every branch has a working state, even one that has never been mounted. */
  hasBranch(branch: string): boolean {
    return this.refs.get(REF.work + branch) !== undefined;
  }

  /** As last flushed. */
  workingRoot(branch: string): Hash {
    const root = this.refs.get(REF.work + branch);
    if (root !== undefined) return root as Hash;
    throw new VarveError('not-found', `there is no branch "${branch}"`, 'run `varve branch` to list them');
  }

  revisions(branch: string): RevisionContext {
    return { refs: this.refs, history: this.history, branch, head: this.head(branch) };
  }

  /** Makes new blobs durable, and then moves refs to them. With a note, the move can be undone. */
  commit(changes: readonly RefChange[], note?: OperationNote): void {
    this.store.commit();
    const newVersions = changes.filter(({ name, after }) => after && name.startsWith(REF.head));
    for (const { after } of newVersions) this.history.ancestry([after as Hash]);
    this.refs.update(changes, note);
  }

  close(): void {
    this.history.close();
    this.refs.close();
    this.store.close();
  }

  #firstRoot(): Hash {
    const empty = this.tree(filesystemScheme.empty(this.store));
    const time = now();
    const owner = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
    return filesystemScheme.apply(this.store, empty.root, (editor) =>
      editor.put({ ...empty.linkedInode(ROOT_ID), ...owner, atime: time, mtime: time, ctime: time }),
    );
  }
}
