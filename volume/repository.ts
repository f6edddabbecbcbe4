import { existsSync } from 'node:fs';
import { now } from '../base/clock.js';
import { namesUnder, unknownName } from '../dag/named-refs.js';
import { FIRST_BRANCH, REF } from '../dag/ref-names.js';
import type { OperationNote, RefChange } from '../dag/refs.js';
import { openHealed } from '../dag/repair/heal.js';
import { checkStore, type StoreAccess, VersionStore } from '../dag/version-store.js';
import { BufferPins } from '../extents/buffer-pins.js';
import { sharedChunks } from '../extents/shared-chunks.js';
import { attachRemotes } from '../remote/lazy/lazy-blobs.js';
import { filesystemScheme, type TreeEdit } from '../scheme/filesystem/filesystem-scheme.js';
import { ROOT_ID } from '../scheme/filesystem/inode.js';
import { readDifference } from '../scheme/filesystem/read-nodes.js';
import { Tree } from '../scheme/filesystem/tree.js';
import { inBulk } from '../store/bulk/bulk-store.js';
import type { Hash } from '../store/hash.js';
import { createStoreDirectory } from '../store/store-directory.js';
import { bufferDirectory } from './claimed-branch.js';
import { reclaimReserve, spendReserveIfFull } from './reserve.js';

/** An open store of filesystem versions and working states. It knows nothing of unflushed writes. */
export class Repository extends VersionStore {
  readonly bufferPins: BufferPins = new BufferPins((root) => this.pin('root', root));
  /**
   * Set while a command runs on a branch that a mount shows. A lazy clone then fetches what the mount will need to
   * change trees before it commits, so that with the remote down the command fails whole.
   */
  shownBranch: string | undefined;

  static open(access: StoreAccess): Repository {
    checkStore(access, filesystemScheme);
    spendReserveIfFull(access.path);
    return attachRemotes(openHealed(access, () => new Repository(access, filesystemScheme)));
  }

  /** As `createStoreDirectory`. The first branch is an empty directory with no snapshots, which `fill` may add to. */
  static create(access: StoreAccess, fill?: (repository: Repository) => void): () => void {
    const makeParts = (): void => {
      const repository = new Repository(access, filesystemScheme);
      try {
        repository.commit([
          { name: REF.work + FIRST_BRANCH, before: undefined, after: repository.#firstRoot() },
        ]);
        fill?.(repository);
      } finally {
        repository.close();
      }
    };
    return createStoreDirectory(access.path, filesystemScheme.name, makeParts, access.key?.wrapped);
  }

  override commit(
    changes: readonly RefChange[],
    note?: OperationNote & { movedTo?: string | undefined },
  ): void {
    if (this.shownBranch !== undefined && this.store.absent !== undefined) {
      const ref = REF.work + (note?.movedTo ?? this.shownBranch);
      const after = changes.find(({ name }) => name === ref)?.after ?? this.refs.get(ref);
      const before = this.tree(this.workingRoot(this.shownBranch));
      if (after !== undefined) readDifference(before, this.tree(after as Hash));
    }
    super.commit(changes, note);
  }

  tree(root: Hash): Tree {
    this.noteRead(root);
    return new Tree(this.store, root);
  }

  versionTree(id: Hash): Tree {
    return this.tree(this.rootOf(id));
  }

  /** Makes a tree from nothing, in a way that suits a large one, and commits its blobs. */
  buildTree(fill: TreeEdit): Hash {
    return inBulk(this.store, this.access.key, (store) =>
      filesystemScheme.apply(store, filesystemScheme.empty(store), fill),
    );
  }

  /** As last flushed. */
  workingRoot(branch: string): Hash {
    const root = this.refs.get(REF.work + branch);
    if (root !== undefined) return root as Hash;
    throw unknownName(this.refs, 'branch', branch);
  }

  override *bufferedBlobs(): Generator<Hash> {
    for (const branch of namesUnder(this.refs, REF.work)) {
      const directory = bufferDirectory(this.access, branch);
      if (existsSync(directory))
        yield* sharedChunks(directory, Number(this.refs.get(REF.flushed + branch) ?? 0));
    }
  }

  override close(): void {
    super.close();
    reclaimReserve(this.access.path);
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
