import type { ByteString } from '../base/bytes.js';
import { codeOf } from '../base/errors.js';
import type { Entry } from '../scheme/filesystem/directory-tree.js';
import {
  type Attributes,
  type Inode,
  type InodeId,
  isFile,
  MAX_FILE_BYTES,
} from '../scheme/filesystem/inode.js';
import { hole, isStored, type Span } from '../scheme/filesystem/span.js';
import { Tree } from '../scheme/filesystem/tree.js';
import type { Store } from '../store/store.js';
import type { Hold } from '../store/store-locks.js';
import type { BufferPins } from './buffer-pins.js';
import type { FlushedState, SealedGeneration } from './flush.js';
import { Generation } from './generation.js';
import { removeGeneration } from './generation-files.js';
import { detached, Overlay } from './overlay.js';
import { recoverGenerations } from './recovery.js';

export interface Usage {
  rows: number;
  bytes: number;
}

/** Taking over more at once would keep other requests waiting. */
const MAX_TAKEOVER = { inodes: 1000, bytes: 256 * 2 ** 20 };

/** An inode that cannot be looked up stays departed, which does no harm: the tree is always asked first. */
function isKnownToHold(tree: Tree, id: InodeId): boolean {
  try {
    return tree.inode(id) !== undefined;
  } catch (error) {
    if (codeOf(error) === 'unavailable') return false;
    throw error;
  }
}

/**
 * One branch's unflushed changes, in generations over its flushed state. The caller holds the branch's lock,
 * and decides when to commit, seal and flush. Every change to an inode's entries or extents must come with a
 * `setInode`, in the same turn of the event loop, so that a commit never splits an operation.
 */
export class WriteBuffer {
  readonly view: Overlay;
  readonly #store: Store;
  readonly #directory: string;
  #state: FlushedState;
  #open: Generation;
  /** Oldest first. */
  readonly #sealed: Generation[];
  /** Inodes still in use that a replaced tree held, each with that tree. */
  #departed = new Map<InodeId, { tree: Tree; pin: Hold | undefined }>();
  readonly #pins: BufferPins | undefined;
  /** The refs move on before this buffer hears of it, so it pins the state that it reads. */
  #statePins: (Hold | undefined)[] = [];

  private constructor(
    store: Store,
    directory: string,
    state: FlushedState,
    flushed: number,
    sealed: Generation[],
    pins: BufferPins | undefined,
  ) {
    this.#pins = pins;
    this.#store = store;
    this.#directory = directory;
    this.#state = state;
    this.#sealed = sealed;
    const last = sealed.at(-1);
    this.#open = new Generation(directory, (last?.number ?? flushed) + 1, last?.commits ?? 0);
    this.view = new Overlay(new Tree(store, state.root));
    this.#resetView();
  }

  /** `state` includes the generations up to `flushed`. Later ones that a crash left come back sealed. */
  static async open(
    store: Store,
    directory: string,
    state: FlushedState,
    flushed: number,
    pins?: BufferPins,
  ): Promise<WriteBuffer> {
    return new WriteBuffer(
      store,
      directory,
      state,
      flushed,
      await recoverGenerations(directory, flushed),
      pins,
    );
  }

  get state(): FlushedState {
    return this.#state;
  }

  get hasUncommitted(): boolean {
    return this.#open.hasUncommitted;
  }

  get openUsage(): Usage {
    return { rows: this.#open.rows, bytes: this.#open.bytes };
  }

  /** Of all generations together. */
  get usage(): Usage {
    const usage = this.openUsage;
    for (const generation of this.#sealed) {
      usage.rows += generation.rows;
      usage.bytes += generation.bytes;
    }
    return usage;
  }

  get sealed(): SealedGeneration[] {
    return this.#sealed.map(({ number, commits, spooled }) => ({
      directory: this.#directory,
      number,
      commits,
      spooled,
    }));
  }

  /** See `Generation.spool`. */
  spool(start: number, bytes: Uint8Array): Span {
    return this.#open.spool(start, bytes);
  }

  /** For a large burst of writes: a sync at its end then has little left to wait for. */
  writeAhead(): void {
    this.#open.writeAhead();
  }

  /** Call it before changing an inode. It may fail, unlike the changes themselves. */
  prepare(attributes: Attributes): void {
    const { id, size } = attributes;
    if (!this.#departed.has(id)) return;
    // A flush knows nothing of replaced trees, so the buffer takes the inode over, sharing its chunks.
    const spans = isFile(attributes) ? [hole(0, MAX_FILE_BYTES), ...this.view.spans(id, 0, size)] : [];
    for (const span of spans) this.writeExtent(id, span);
    this.#open.setInode(id, attributes);
    this.#forgetDeparted(id);
  }

  /** Takes over the inodes that keep a replaced tree, so that after a flush they keep only their own data. */
  letGoOf(root: FlushedState['root']): void {
    const inodes: Inode[] = [];
    let bytes = 0;
    for (const [id, { tree }] of this.#departed) {
      const inode = tree.root === root ? tree.inode(id) : undefined;
      if (inode === undefined) continue;
      bytes += inode.allocated;
      if (inodes.push(detached(inode)) > MAX_TAKEOVER.inodes || bytes > MAX_TAKEOVER.bytes) return;
    }
    for (const inode of inodes) this.prepare(inode);
  }

  setInode(attributes: Attributes): void {
    this.#open.setInode(attributes.id, attributes);
  }

  /** Forgets an inode that has no names and no users. */
  dropInode(id: InodeId): void {
    if (!this.#forgetDeparted(id)) this.#open.setInode(id, null);
  }

  setEntry(directory: InodeId, name: ByteString, entry: Entry | null): void {
    this.#open.setEntry(directory, name, entry);
  }

  writeExtent(file: InodeId, extent: Span): void {
    if (isStored(extent.source)) this.#pins?.noteSharedChunk(this);
    this.#open.writeExtent(file, extent);
  }

  /** From here on the changes so far survive the death of this process. */
  commit(): void {
    this.#open.commit();
    this.#pins?.noteCommit(this);
  }

  /** From here on they survive a power cut. */
  async sync(): Promise<void> {
    const open = this.#open;
    if (this.hasUncommitted) this.commit();
    // Older ones first: a generation marked as synced must never follow one that is not.
    await Promise.all(this.#sealed.map((generation) => generation.syncSealed()));
    if (open === this.#open) await open.sync(this.#sealed.length === 0);
    else if (this.#sealed.includes(open)) await open.syncSealed();
  }

  /** Ends the open generation, unless it is empty. This is the instant that a snapshot shows. */
  seal(): void {
    const ending = this.#open;
    if (ending.isEmpty) return;
    this.commit();
    this.#sealed.push(ending);
    this.#open = new Generation(this.#directory, ending.number + 1, ending.commits);
    this.#resetView();
  }

  /** Drops the oldest sealed generation, which `state` includes and has made durable. */
  async retire(state: FlushedState): Promise<void> {
    const generation = this.#sealed.shift();
    this.#state = state;
    this.#resetView();
    await generation?.close(() => removeGeneration(this.#directory, generation.number));
  }

  /**
   * Moves to another tree, in place of what `previous` showed. Neither buffer may hold changes, and they may
   * be one. `keepInUse` names the inodes of the old tree that must stay readable though the new one lacks them.
   */
  replaceTree<T>(
    previous: WriteBuffer,
    root: FlushedState['root'],
    keepInUse: (before: Tree, after: Tree, keep: (id: InodeId) => void) => T,
  ): T {
    const [before, after] = [previous.view.tree, new Tree(this.#store, root)];
    const [departed, orphans] = [previous.#departed, previous.#orphanTree()];
    const oldPins = previous.#statePins.splice(0);
    previous.#departed = new Map();
    this.#departed = departed;
    const keep = (id: InodeId, tree: Tree): void => {
      const pin = this.#pins?.take(tree.root);
      this.#forgetDeparted(id);
      departed.set(id, { tree, pin });
    };
    try {
      this.#state = { root, orphans: undefined };
      this.#resetView();
      if (orphans !== undefined) for (const id of orphans.ids()) keep(id, orphans);
      for (const id of departed.keys()) if (isKnownToHold(after, id)) this.#forgetDeparted(id);
      return keepInUse(before, after, (id) => keep(id, before));
    } finally {
      for (const pin of oldPins) pin?.release();
    }
  }

  /** Whatever is not flushed stays on disk, for the next `open`. */
  async close(): Promise<void> {
    // What is not committed by now never will be.
    this.#pins?.noteCommit(this);
    for (const pin of this.#statePins.splice(0)) pin?.release();
    for (const id of this.#departed.keys()) this.#forgetDeparted(id);
    await Promise.all([...this.#sealed, this.#open].map((generation) => generation.close()));
  }

  #forgetDeparted(id: InodeId): boolean {
    this.#departed.get(id)?.pin?.release();
    return this.#departed.delete(id);
  }

  #orphanTree(): Tree | undefined {
    return this.#state.orphans && new Tree(this.#store, this.#state.orphans);
  }

  #resetView(): void {
    const oldPins = this.#statePins;
    this.#statePins = [this.#state.root, this.#state.orphans].map((root) => root && this.#pins?.take(root));
    for (const pin of oldPins) pin?.release();
    const layers = [...this.#sealed, this.#open].reverse().map((generation) => generation.changes);
    const orphans = this.#orphanTree();
    this.view.reset(new Tree(this.#store, this.#state.root), layers, (id): Inode | undefined => {
      const inode = orphans?.inode(id) ?? this.#departed.get(id)?.tree.inode(id);
      return inode && detached(inode);
    });
  }
}
