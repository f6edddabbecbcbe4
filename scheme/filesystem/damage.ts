// Finds the files that a tree's unreadable blobs belong to.
import type { ByteString } from '../../base/bytes.js';
import { unlessDamaged } from '../../base/database-health.js';
import type { Hash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';
import { loadChild, loadNode, type MapEntry, type MapNode, type MapRoot } from '../map/node.js';
import { decodeEntry } from './directory-tree.js';
import { decodeChunk } from './file-tree.js';
import {
  decodeInode,
  type Inode,
  type InodeId,
  idKey,
  isDirectory,
  isFile,
  keyId,
  ROOT_ID,
} from './inode.js';
import { isStored } from './span.js';
import { joinPath, type Tree, type TreePath } from './tree.js';

/** The keys that an unreadable node held: those after `floor`, up to `last`. An undefined bound is open. */
export interface Gap {
  floor: ByteString | undefined;
  last: ByteString | undefined;
}

export const isGap = (item: MapEntry | Gap): item is Gap => 'floor' in item;

/** A map's entries in order, with a gap for each node that cannot be read. `skip` passes over a subtree. */
export function* survivors(
  store: Store,
  root: MapRoot,
  skip: (node: Hash) => boolean = () => false,
): Generator<MapEntry | Gap> {
  function* under(node: MapNode | undefined, gap: Gap): Generator<MapEntry | Gap> {
    if (node === undefined) return yield gap;
    if (node.level === 0) for (const index of node.keys.keys()) yield node.entry(index);
    let { floor } = gap;
    for (const child of node.children) {
      if (!skip(child.hash))
        yield* under(
          unlessDamaged(() => loadChild(store, child)),
          { floor, last: child.lastKey },
        );
      floor = child.lastKey;
    }
  }
  if (typeof root === 'string' && skip(root)) return;
  yield* under(
    unlessDamaged(() => loadNode(store, root)),
    { floor: undefined, last: undefined },
  );
}

/** What is lost: some of a file's bytes, some of a directory's names, the list of an inode's names, or the inode. */
export type Loss = 'data' | 'entries' | 'links' | 'inode';

export interface DamagedFile {
  /** It starts with `<inode N>` when the directory that it is in cannot be named. */
  path: TreePath;
  lost: Loss;
}

/** What a check has learnt of the store. */
export interface Knowledge {
  isKnownWhole(node: Hash): boolean;
  hasData(hash: Hash): boolean;
}

function lossOf({ store }: Tree, inode: Inode, known: Knowledge): Loss | undefined {
  const skip = (node: Hash): boolean => known.isKnownWhole(node);
  for (const item of survivors(store, inode.content, skip)) {
    if (isGap(item)) return isDirectory(inode) ? 'entries' : 'data';
    if (!isFile(inode)) continue;
    const chunk = unlessDamaged(() => decodeChunk(item));
    if (chunk === undefined || (isStored(chunk.source) && !known.hasData(chunk.source.hash))) return 'data';
  }
  for (const item of survivors(store, inode.links, skip)) if (isGap(item)) return 'links';
  return undefined;
}

function pathsOf(tree: Tree, inode: Inode): TreePath[] {
  const paths = unlessDamaged(() => [...tree.paths(inode)]);
  if (paths !== undefined) return paths;
  const link = unlessDamaged(() => tree.links(inode).next().value);
  return [link ? `<inode ${link.parent}>/${link.name}` : `<inode ${inode.id}>`];
}

/** A lost inode does not say what it was called, so every directory is searched for it. */
function* lostInodes(tree: Tree, gaps: readonly Gap[]): Generator<DamagedFile> {
  const isLost = (id: InodeId): boolean => {
    const key = idKey(id);
    return gaps.some(({ floor = '', last = key }) => key > floor && key <= last);
  };
  if (isLost(ROOT_ID)) yield { path: '', lost: 'inode' };
  for (const item of survivors(tree.store, tree.root)) {
    const directory = isGap(item) ? undefined : unlessDamaged(() => decodeInode(keyId(item[0]), item[1]));
    if (directory === undefined || !isDirectory(directory)) continue;
    for (const entry of survivors(tree.store, directory.content)) {
      if (isGap(entry) || !unlessDamaged(() => isLost(decodeEntry(entry[1]).id))) continue;
      yield { path: joinPath(pathsOf(tree, directory)[0] ?? '', entry[0]), lost: 'inode' };
    }
  }
}

/** `isNamed` is asked once about each damaged node of the inode map. True skips it, as reported already. */
export function* damagedFiles(
  tree: Tree,
  known: Knowledge,
  isNamed: (node: Hash) => boolean,
): Generator<DamagedFile> {
  const gaps: Gap[] = [];
  for (const item of survivors(tree.store, tree.root, (node) => known.isKnownWhole(node) || isNamed(node))) {
    if (isGap(item)) {
      gaps.push(item);
      continue;
    }
    const inode = unlessDamaged(() => decodeInode(keyId(item[0]), item[1]));
    if (inode === undefined) {
      gaps.push({ floor: item[0].slice(0, -1), last: item[0] });
      continue;
    }
    const lost = lossOf(tree, inode, known);
    if (lost !== undefined) for (const path of pathsOf(tree, inode)) yield { path, lost };
  }
  if (gaps.length > 0) yield* lostInodes(tree, gaps);
}
