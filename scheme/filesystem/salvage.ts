// Makes a valid tree of what is left of one that has lost nodes. Directories and links mirror each other, so a name
// survives if either side does. Whatever content is gone reads as an error, and never as other bytes.
import { constants } from 'node:fs';
import { unlessDamaged } from '../../base/database-health.js';
import type { Hash } from '../../store/hash.js';
import { MerkleMap } from '../map/merkle-map.js';
import { EMPTY_MAP, type MapEntry, type MapRoot } from '../map/node.js';
import { EMBEDDED_SHAPE } from '../map/splitter.js';
import { isGap, survivors } from './damage.js';
import { decodeEntry, keyLink } from './directory-tree.js';
import { decodeChunk, encodeChunk, keyOffset, offsetKey } from './file-tree.js';
import { filesystemScheme } from './filesystem-scheme.js';
import {
  blankInode,
  decodeInode,
  type Inode,
  type InodeId,
  isDirectory,
  isFile,
  isValidName,
  keyId,
  ROOT_ID,
} from './inode.js';
import { LOST_CHUNK } from './span.js';
import type { Tree } from './tree.js';
import type { TreeEditor } from './tree-editor.js';

const { S_IFDIR, S_IFREG } = constants;
export const LOST_AND_FOUND = 'lost+found';

export interface SalvagedTree {
  root: Hash;
  /** Inodes that were lost, and have an empty directory or an unreadable file in their place. */
  standIns: number;
  /** Inodes whose names were lost, and that are now in `lost+found`. */
  nameless: number;
}

const lostChunk = (start: number, end: number): MapEntry => [
  offsetKey(end),
  encodeChunk({ hash: LOST_CHUNK, length: end - start }, 0, end - start),
];

class Salvage {
  readonly standIns: InodeId[] = [];
  nameless = 0;
  readonly #tree: Tree;
  readonly #editor: TreeEditor;
  readonly #time: bigint;
  #owner = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };

  constructor(tree: Tree, editor: TreeEditor, time: bigint) {
    this.#tree = tree;
    this.#editor = editor;
    this.#time = time;
  }

  run(): void {
    const editor = this.#editor;
    editor.put(this.#blank(ROOT_ID, S_IFDIR | 0o755));
    for (const inode of this.#inodes()) {
      if (inode.id === ROOT_ID) this.#owner = { uid: inode.uid, gid: inode.gid };
      if (isFile(inode)) this.#putFile(inode);
      else editor.put(inode);
    }
    for (const inode of this.#inodes()) {
      for (const [key] of this.#entriesOf(inode.links)) {
        const { parent, name } = keyLink(key);
        this.#name(parent, name, inode);
      }
      for (const [name, bytes] of isDirectory(inode) ? this.#entriesOf(inode.content) : []) {
        this.#name(inode.id, name, decodeEntry(bytes));
      }
    }
    for (const { id } of this.#inodes()) this.#adoptIfNameless(id);
    for (const id of this.standIns) this.#adoptIfNameless(id);
  }

  *#entriesOf(root: MapRoot): Generator<MapEntry> {
    for (const item of survivors(this.#tree.store, root)) if (!isGap(item)) yield item;
  }

  *#inodes(): Generator<Inode> {
    for (const [key, bytes] of this.#entriesOf(this.#tree.root)) {
      const inode = unlessDamaged(() => decodeInode(keyId(key), bytes));
      if (inode !== undefined) yield inode;
    }
  }

  #blank(id: InodeId, mode: number): Inode {
    return { ...blankInode(id, mode, this.#time), ...this.#owner };
  }

  #putFile(file: Inode): void {
    const { store } = this.#tree;
    if (unlessDamaged(() => this.#tree.embedded(file.content).validate() ?? true)) {
      this.#editor.put(file, file.content);
      return;
    }
    let allocated = 0;
    function* chunks(): Generator<MapEntry> {
      let end = 0;
      for (const item of survivors(store, file.content)) {
        const until = isGap(item)
          ? Math.min(file.size, item.last === undefined ? file.size : keyOffset(item.last))
          : 0;
        if (isGap(item) && until <= end) continue;
        const entry = isGap(item) ? lostChunk(end, until) : item;
        const chunk = decodeChunk(entry);
        allocated += chunk.end - chunk.start;
        end = chunk.end;
        yield entry;
      }
    }
    const { root } = MerkleMap.build(store, chunks(), EMBEDDED_SHAPE);
    this.#editor.put({ ...file, allocated }, root);
  }

  #name(parent: InodeId, name: string, { id, mode }: { id: InodeId; mode: number }): void {
    if (!isValidName(name) || id === ROOT_ID) return;
    this.#standIn(parent, true);
    this.#standIn(id, isDirectory({ mode }));
    this.#editor.setEntry(parent, name, id);
  }

  #standIn(id: InodeId, asDirectory: boolean): void {
    if (this.#editor.has(id)) return;
    this.standIns.push(id);
    if (asDirectory) {
      this.#editor.put(this.#blank(id, S_IFDIR | 0o700), EMPTY_MAP);
      return;
    }
    const content = MerkleMap.build(this.#tree.store, [lostChunk(0, 1)], EMBEDDED_SHAPE).root;
    this.#editor.put({ ...this.#blank(id, S_IFREG | 0o600), size: 1, allocated: 1 }, content);
  }

  #adoptIfNameless(id: InodeId): void {
    if (this.#editor.inode(id)?.nlink !== 0) return;
    this.nameless++;
    const shelter = this.#shelter();
    this.#editor.setEntry(shelter, this.#freeName(shelter, `#${id}`), id);
  }

  #shelter(): InodeId {
    const editor = this.#editor;
    for (let name = LOST_AND_FOUND; ; name += '_') {
      const entry = editor.lookup(ROOT_ID, name);
      if (entry !== undefined && isDirectory(entry)) return entry.id;
      if (entry !== undefined) continue;
      const id = editor.newId();
      editor.put(this.#blank(id, S_IFDIR | 0o700));
      editor.setEntry(ROOT_ID, name, id);
      return id;
    }
  }

  #freeName(directory: InodeId, name: string): string {
    return this.#editor.lookup(directory, name) === undefined ? name : this.#freeName(directory, `${name}_`);
  }
}

/** Inodes keep their ids, so a write buffer still applies over the result. */
export function salvageTree(tree: Tree, time: bigint): SalvagedTree {
  const counts = { standIns: 0, nameless: 0 };
  const root = filesystemScheme.apply(tree.store, filesystemScheme.empty(tree.store), (editor) => {
    const salvage = new Salvage(tree, editor, time);
    salvage.run();
    Object.assign(counts, { standIns: salvage.standIns.length, nameless: salvage.nameless });
  });
  return { root, ...counts };
}
