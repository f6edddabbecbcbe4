import { write } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ByteString } from '../../base/bytes.js';
import { reasonOf, toVarveError, VarveError } from '../../base/errors.js';
import { Turns } from '../../base/turns.js';
import { type InodeId, ROOT_ID } from '../../scheme/filesystem/inode.js';
import type { Tree } from '../../scheme/filesystem/tree.js';
import type { Hash } from '../../store/hash.js';
import type { Channel } from './channel.js';
import type { Nodes } from './nodes.js';
import { NOTIFY, type NodeId } from './protocol.js';
import { Reply } from './reply.js';
import { findStale, type Stale } from './stale.js';

const MAX_QUEUED_FORGETS = 4096;
const RETRY_DELAYS = [1, 2, 5, 10, 20, 50, 100, 200, 500];

/**
 * Tells the kernel what to drop from its caches. It waits for the locks of programs that wait for us, so this is
 * written from another thread, and one notice at a time, which leaves the pool's other threads free for syncs.
 */
export class KernelCache {
  readonly #channel: Channel;
  readonly #nodes: Nodes;
  readonly #log: (error: unknown) => void;
  readonly #message = new Reply(512);
  /** Files whose size the kernel may still have from an earlier tree. It appends without asking. */
  readonly #resized = new Set<NodeId>();
  readonly #turns = new Turns();
  #changes = 0;

  constructor(channel: Channel, nodes: Nodes, log: (error: unknown) => void) {
    this.#channel = channel;
    this.#nodes = nodes;
    this.#log = log;
  }

  get isOpen(): boolean {
    return this.#channel.isOpen;
  }

  /** True from a change of tree until the kernel has been told all of it. */
  get isChanging(): boolean {
    return this.#changes > 0;
  }

  /** See `Presenter.treeReplaced`. */
  treeReplaced(before: Tree, after: Tree, keep: (id: InodeId) => void): () => Promise<void> {
    const stale: Stale = { entries: [], inodes: [], resized: [] };
    let failure: VarveError | undefined;
    try {
      findStale(this.#nodes, before, after, keep, stale);
    } catch (error) {
      stale.inodes = [...this.#nodes.all()];
      const message = `the change was made, but the mount may show old names: ${reasonOf(error)}`;
      failure = new VarveError(toVarveError(error).code, message, 'unmount it and mount it again', error);
    }
    for (const node of stale.resized) this.#resized.add(node);
    this.#changes++;
    return async () => {
      await this.#turns.take(() => this.#drop(stale)).finally(() => this.#changes--);
      if (failure !== undefined) throw failure;
    };
  }

  /** Where an append that the kernel aimed at `offset` belongs. */
  appendOffset(node: NodeId, offset: number, size: number): number {
    if (!this.#resized.has(node)) return offset;
    if (offset === size) this.#resized.delete(node);
    else this.dropLater(node);
    return size;
  }

  forgotten(node: NodeId): void {
    this.#resized.delete(node);
  }

  /** Drops an inode's pages and attributes, with nobody waiting for it. */
  dropLater(node: NodeId): void {
    this.#turns.take(() => this.#dropInode(node)).catch(this.#log);
  }

  /**
   * Drops the names of these trees under `.varve`. The kernel then forgets each inode that no program uses, and the
   * others as soon as they are closed. With no opens, there is no other way to tell the two apart.
   */
  releaseIdle(roots: ReadonlySet<Hash>): Promise<void> {
    const { views } = this.#nodes;
    return this.#turns.take(async () => {
      for (const { view, nodes } of [...views.values()]) {
        if (view.past === undefined || !roots.has(view.past.root)) continue;
        const folder = views.get(view.past.folder)?.nodes.get(ROOT_ID);
        if (folder !== undefined) await this.#dropEntry(folder, view.past.name);
        await this.#channel.idle(MAX_QUEUED_FORGETS);
        // What is left is in use, and would stay cached after that.
        for (const id of [...nodes.keys()]) {
          if (!nodes.has(id)) continue;
          const { tree } = view.content;
          for (const { parent, name } of [...tree.links(tree.linkedInode(id))]) {
            const directory = nodes.get(parent);
            if (directory !== undefined) await this.#dropEntry(directory, name);
          }
        }
        await this.#channel.idle(MAX_QUEUED_FORGETS);
      }
    });
  }

  /** Resolves when no notice is on its way. The device must be served until then. */
  settled(): Promise<void> {
    return this.#turns.settled();
  }

  /** Names first: that frees most inodes that are gone, which then need no notice of their own. */
  async #drop({ entries, inodes }: Stale): Promise<void> {
    for (const [directory, name] of entries) await this.#dropEntry(directory, name);
    let missed = await this.#dropInodes(inodes);
    // A node that we know and the kernel does not is about to be forgotten, or to be made from an old answer.
    for (const delay of RETRY_DELAYS) {
      if (!missed.some((node) => this.#nodes.isKnown(node))) return;
      await sleep(delay);
      missed = await this.#dropInodes(missed);
    }
  }

  async #dropInodes(nodes: NodeId[]): Promise<NodeId[]> {
    const missed: NodeId[] = [];
    for (const node of nodes)
      if (this.#nodes.isKnown(node) && !(await this.#dropInode(node))) missed.push(node);
    return missed;
  }

  #dropInode(node: NodeId): Promise<boolean> {
    this.#message.uint64(node).zeros(16);
    return this.#notify(NOTIFY.INVAL_INODE);
  }

  async #dropEntry(directory: NodeId, name: ByteString): Promise<void> {
    if (!this.#nodes.isKnown(directory)) return;
    this.#message.uint64(directory).uint32(name.length).uint32(0).string(`${name}\0`);
    await this.#notify(NOTIFY.INVAL_ENTRY);
  }

  /** False when the kernel has no such thing cached. */
  #notify(code: number): Promise<boolean> {
    const length = this.#message.finish(0, code);
    return new Promise((resolve, reject) => {
      if (!this.isOpen) return resolve(true);
      write(this.#channel.fd, this.#message.buffer, 0, length, null, (error) => {
        if (error === null || error.code === 'ENODEV') resolve(true);
        else if (error.code === 'ENOENT') resolve(false);
        else reject(error);
      });
    });
  }
}
