import { LRUCache } from 'lru-cache';
import type { ByteString } from '../base/bytes.js';
import type { Entry, NamedEntry } from '../scheme/filesystem/directory-tree.js';
import { chunksAfter } from '../scheme/filesystem/file-tree.js';
import { type Attributes, type Inode, type InodeId, isDirectory } from '../scheme/filesystem/inode.js';
import { hole, type Span } from '../scheme/filesystem/span.js';
import type { Tree } from '../scheme/filesystem/tree.js';
import { EMPTY_MAP } from '../scheme/map/node.js';
import type { Store } from '../store/store.js';
import type { Changes } from './changes.js';
import type { BufferedEntry } from './entry-list.js';

const CACHED_INODES = 2048;
/** More than a flush rewrites past the end of a change. */
const EDGE_CHUNKS = 8;

/** An inode that is in no directory any more, as its holder sees it. */
export function detached(inode: Inode): Inode {
  const unlinked = { ...inode, nlink: 0, links: EMPTY_MAP };
  return isDirectory(inode) ? { ...unlinked, parent: 0, size: 0, content: EMPTY_MAP } : unlinked;
}

/** Reads a filesystem: buffered generations over a tree. With no generations it reads the tree alone. */
export class Overlay {
  #tree: Tree;
  /** Newest first. */
  #layers: readonly Changes[] = [];
  #findDetached: (id: InodeId) => Inode | undefined = () => undefined;
  readonly #stored = new LRUCache<InodeId, Inode | false>({ max: CACHED_INODES });

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  get store(): Store {
    return this.#tree.store;
  }

  get tree(): Tree {
    return this.#tree;
  }

  /** `findDetached` supplies the inodes that are still in use though the tree lacks them. */
  reset(tree: Tree, layers: readonly Changes[], findDetached: (id: InodeId) => Inode | undefined): void {
    this.#tree = tree;
    this.#layers = layers;
    this.#findDetached = findDetached;
    this.#stored.clear();
  }

  attributes(id: InodeId): Attributes | undefined {
    for (const layer of this.#layers) {
      const attributes = layer.inodes.get(id);
      if (attributes !== undefined) return attributes ?? undefined;
    }
    return this.storedInode(id);
  }

  lookup(directory: InodeId, name: ByteString): Entry | undefined {
    for (const layer of this.#layers) {
      const entry = layer.directories.get(directory)?.get(name);
      if (entry !== undefined) return entry ?? undefined;
    }
    const stored = this.storedInode(directory);
    return stored && this.#tree.lookup(stored, name);
  }

  /** In name order, starting after the name `after`. Do not change the directory while iterating. */
  *entries(directory: InodeId, after: ByteString = ''): Generator<NamedEntry> {
    const stored = this.storedInode(directory);
    const sources: Iterator<BufferedEntry, undefined>[] = [];
    for (const layer of this.#layers) {
      const list = layer.directories.get(directory);
      if (list !== undefined) sources.push(list.after(after));
    }
    if (stored !== undefined) sources.push(this.#tree.entries(stored, after));
    const heads = sources.map((source) => source.next().value);
    for (;;) {
      let first: BufferedEntry | undefined;
      for (const head of heads)
        if (head !== undefined && (first === undefined || head[0] < first[0])) first = head;
      if (first === undefined) return;
      const [name, entry] = first;
      if (entry !== null) yield [name, entry];
      for (const [index, source] of sources.entries()) {
        if (heads[index]?.[0] === name) heads[index] = source.next().value;
      }
    }
  }

  /** Covers `[from, until)` of a file exactly, holes included. Do not change the file while iterating. */
  spans(file: InodeId, from: number, until: number): Generator<Span> {
    return this.#spansBelow(0, file, from, until);
  }

  /**
   * Call it before changing `[from, until)` of a file. A lazy clone then has the parts of the file tree that the
   * flush will need, so a write that was accepted can be stored even with the remote down.
   */
  readEdges(file: InodeId, from: number, until: number): void {
    const content = this.store.absent && this.storedInode(file)?.content;
    if (typeof content !== 'string') return;
    for (const edge of [from, until]) {
      const chunks = chunksAfter(this.#tree.embedded(content), edge - 1);
      for (let count = 0; count < EDGE_CHUNKS && !chunks.next().done; count++);
    }
  }

  *#spansBelow(depth: number, file: InodeId, from: number, until: number): Generator<Span> {
    if (from >= until) return;
    for (let index = depth; index < this.#layers.length; index++) {
      const list = this.#layers[index]?.files.get(file);
      if (list === undefined) continue;
      let position = from;
      for (const extent of list.within(from, until)) {
        yield* this.#spansBelow(index + 1, file, position, extent.start);
        yield extent;
        position = extent.end;
      }
      yield* this.#spansBelow(index + 1, file, position, until);
      return;
    }
    const stored = this.storedInode(file);
    if (stored === undefined) yield hole(from, until);
    else yield* this.#tree.spans(stored, from, until);
  }

  /** As last flushed. */
  storedInode(id: InodeId): Inode | undefined {
    let inode = this.#stored.get(id);
    if (inode === undefined) {
      inode = this.#tree.inode(id) ?? this.#findDetached(id) ?? false;
      this.#stored.set(id, inode);
    }
    return inode || undefined;
  }
}
