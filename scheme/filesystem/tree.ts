import { type ByteString, toText } from '../../base/bytes.js';
import { damaged } from '../../base/errors.js';
import type { Hash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';
import { MerkleMap } from '../map/merkle-map.js';
import type { MapRoot } from '../map/node.js';
import { EMBEDDED_SHAPE } from '../map/splitter.js';
import {
  checkedChild,
  checkedName,
  decodeEntry,
  type Entry,
  keyLink,
  type Link,
  type NamedEntry,
} from './directory-tree.js';
import { fileSpans } from './file-tree.js';
import { decodeInode, type Inode, type InodeId, idKey, isDirectory, keyId, ROOT_ID } from './inode.js';
import { clip, readSpan, type Span } from './span.js';

/** Names joined by `/`, from the root, with no slash at either end. The root's own path is empty. */
export type TreePath = ByteString;

export const joinPath = (directory: TreePath, name: ByteString): TreePath =>
  directory === '' ? name : `${directory}/${name}`;

export interface InodeChange {
  id: InodeId;
  before: Inode | undefined;
  after: Inode | undefined;
}

export interface EntryChange {
  name: ByteString;
  before: Entry | undefined;
  after: Entry | undefined;
}

const PIECE_BYTES = 2 ** 20;

/** Reads one immutable filesystem root: a map from inode id to inode. */
export class Tree {
  readonly store: Store;
  readonly root: Hash;
  readonly inodeMap: MerkleMap;

  constructor(store: Store, root: Hash) {
    this.store = store;
    this.root = root;
    this.inodeMap = new MerkleMap(store, root);
  }

  inode(id: InodeId): Inode | undefined {
    const bytes = this.inodeMap.get(idKey(id));
    return bytes && decodeInode(id, bytes);
  }

  /** An inode that an entry or a link names, and so must exist. */
  linkedInode(id: InodeId): Inode {
    const inode = this.inode(id);
    if (inode === undefined) throw damaged(`inode ${id} is missing from its tree`);
    return inode;
  }

  /** What an entry of a directory leads to. */
  child(directory: Inode, { id }: Entry): Inode {
    return checkedChild(directory.id, this.linkedInode(id));
  }

  *ids(): Generator<InodeId> {
    for (const [key] of this.inodeMap.entries()) yield keyId(key);
  }

  lookup(directory: Inode, name: ByteString): Entry | undefined {
    const bytes = this.embedded(directory.content).get(name);
    return bytes && decodeEntry(bytes);
  }

  /** In name order, starting after the name `after`. */
  *entries(directory: Inode, after: ByteString = ''): Generator<NamedEntry> {
    for (const entry of this.uncheckedEntries(directory, after)) {
      checkedName(entry[0]);
      yield entry;
    }
  }

  /** For a caller that checks each name itself, and can go on after a bad one. */
  *uncheckedEntries(directory: Inode, after: ByteString = ''): Generator<NamedEntry> {
    for (const [name, bytes] of this.embedded(directory.content).entries({ from: `${after}\0` })) {
      yield [name, decodeEntry(bytes)];
    }
  }

  *links(inode: Inode): Generator<Link> {
    for (const [key] of this.embedded(inode.links).entries()) {
      const link = keyLink(key);
      checkedName(link.name);
      yield link;
    }
  }

  /** Covers `[from, until)` exactly, holes included. */
  spans(file: Inode, from = 0, until: number = file.size): Generator<Span> {
    return fileSpans(this.embedded(file.content), from, until);
  }

  /** A file's bytes, in pieces of bounded size that the caller may keep. */
  *read(file: Inode, from = 0, until: number = file.size): Generator<Buffer> {
    for (const span of this.spans(file, from, until)) {
      for (let start = span.start; start < span.end; start += PIECE_BYTES) {
        const piece = clip(span, start, start + PIECE_BYTES);
        const bytes = Buffer.allocUnsafe(piece.end - piece.start);
        readSpan(this.store, piece, bytes, 0);
        yield bytes;
      }
    }
  }

  /** Symlinks are not followed. */
  resolve(path: TreePath): Inode | undefined {
    let inode = this.linkedInode(ROOT_ID);
    for (const name of path === '' ? [] : path.split('/')) {
      const entry = isDirectory(inode) ? this.lookup(inode, name) : undefined;
      if (entry === undefined) return undefined;
      inode = this.child(inode, entry);
    }
    return inode;
  }

  /** One path for each of the inode's names. */
  *paths(inode: Inode): Generator<TreePath> {
    if (inode.id === ROOT_ID) yield '';
    for (const link of this.links(inode)) yield this.pathOf(link);
  }

  pathOf(link: Link): TreePath {
    let path = link.name;
    const seen = new Set<InodeId>();
    for (let id = link.parent; id !== ROOT_ID; ) {
      const [above] = this.links(this.linkedInode(id));
      if (above === undefined || seen.has(id)) throw damaged(`${toText(path)} is not under the root`);
      seen.add(id);
      path = `${above.name}/${path}`;
      id = above.parent;
    }
    return path;
  }

  /** The inodes that differ in any way, in id order. */
  *diffInodes(to: Tree): Generator<InodeChange> {
    for (const { key, before, after } of this.inodeMap.diff(to.inodeMap)) {
      const id = keyId(key);
      yield { id, before: before && decodeInode(id, before), after: after && decodeInode(id, after) };
    }
  }

  /** The names that differ between two directories, which may be in any trees of this store. */
  *diffEntries(from: Inode, to: Inode): Generator<EntryChange> {
    for (const { key, before, after } of this.embedded(from.content).diff(this.embedded(to.content))) {
      if (after !== undefined) checkedName(key);
      yield { name: key, before: before && decodeEntry(before), after: after && decodeEntry(after) };
    }
  }

  /** One of the maps that an inode holds. */
  embedded(root: MapRoot): MerkleMap {
    return new MerkleMap(this.store, root, EMBEDDED_SHAPE);
  }
}
