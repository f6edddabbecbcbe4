import { constants } from 'node:fs';
import { toText } from '../../base/bytes.js';
import { codeOf, reasonOf } from '../../base/errors.js';
import { diffMaps, type MapChange } from '../map/diff.js';
import { EMPTY_MAP, type MapRoot } from '../map/node.js';
import { keyLink, type Link, linkKey } from './directory-tree.js';
import { chunksAfter, decodeChunk } from './file-tree.js';
import {
  blankInode,
  decodeInode,
  ID_BYTES,
  type Inode,
  type InodeId,
  isDirectory,
  isFile,
  isSymlink,
  keyId,
  MAX_TARGET_BYTES,
  MAX_XATTR_BYTES,
  ROOT_ID,
  typeOf,
  xattrBytes,
} from './inode.js';
import { isStored, type Span } from './span.js';
import type { Tree } from './tree.js';

const { S_IFREG, S_IFDIR, S_IFLNK, S_IFIFO, S_IFSOCK, S_IFCHR, S_IFBLK } = constants;
const TYPES = new Set([S_IFREG, S_IFDIR, S_IFLNK, S_IFIFO, S_IFSOCK, S_IFCHR, S_IFBLK]);

/** Turns damage met on the way into one more problem. */
function* tolerating(problems: Iterable<string>): Generator<string> {
  try {
    yield* problems;
  } catch (error) {
    if (codeOf(error) !== 'damaged' && codeOf(error) !== 'unknown-format') throw error;
    yield reasonOf(error);
  }
}

/** With `since`, a tree known to be valid, only what differs from it is read. */
export function validateTree(tree: Tree, since?: Tree): Generator<string> {
  return tolerating(treeProblems(tree, since));
}

/** A valid inode with no names and no content, so that all of a new one counts as a change. */
const blankLike = ({ id, mode }: Inode): Inode => ({ ...blankInode(id, mode, 0n), nlink: 2 });

const changesOf = (tree: Tree, from: MapRoot, to: MapRoot): Iterable<MapChange> =>
  diffMaps(tree.store, from, to);

function* treeProblems(tree: Tree, since: Tree | undefined): Generator<string> {
  tree.inodeMap.validate(since?.inodeMap);
  if (!isDirectory(tree.linkedInode(ROOT_ID))) yield 'the root is not a directory';
  for (const { key, before, after } of changesOf(tree, since?.root ?? EMPTY_MAP, tree.root)) {
    const id = keyId(key);
    if (key.length !== ID_BYTES || id < ROOT_ID) yield 'an inode has a bad id';
    const [old, inode] = [before && decodeInode(id, before), after && decodeInode(id, after)];
    for (const problem of tolerating(changeProblems(tree, old, inode))) yield `inode ${id}: ${problem}`;
  }
}

function* changeProblems(tree: Tree, old: Inode | undefined, inode: Inode | undefined): Generator<string> {
  if (old !== undefined && inode !== undefined && typeOf(old.mode) === typeOf(inode.mode)) {
    return yield* inodeProblems(tree, old, inode);
  }
  if (old !== undefined) {
    for (const link of tree.links(old)) yield* nameProblems(tree, link, old.id);
    for (const [name, { id }] of isDirectory(old) ? tree.entries(old) : []) {
      yield* nameProblems(tree, { parent: old.id, name }, id);
    }
  }
  if (inode !== undefined) yield* inodeProblems(tree, blankLike(inode), inode);
}

/** A directory lists an inode under a name exactly when the inode links back by that name. */
function* nameProblems(tree: Tree, { parent, name }: Link, id: InodeId): Generator<string> {
  const [directory, child] = [tree.inode(parent), tree.inode(id)];
  const entry = directory && isDirectory(directory) ? tree.lookup(directory, name) : undefined;
  const isLinked = child !== undefined && tree.embedded(child.links).get(linkKey(parent, name)) !== undefined;
  if (entry?.id !== id) {
    if (isLinked) yield `the parent of inode ${id} does not list it as ${toText(name)}`;
  } else if (child === undefined) yield `inode ${id} is missing from its tree`;
  else if (!isLinked) yield `the entry ${toText(name)} has no link back`;
  else if (typeOf(child.mode) !== entry.mode) yield `${toText(name)} is listed with the wrong type`;
}

function* inodeProblems(tree: Tree, old: Inode, inode: Inode): Generator<string> {
  const content = tree.embedded(inode.content);
  content.validate(tree.embedded(old.content));
  tree.embedded(inode.links).validate(tree.embedded(old.links));
  if (!TYPES.has(typeOf(inode.mode))) yield 'its type is unknown';
  if (xattrBytes(inode.xattrs) > MAX_XATTR_BYTES) yield 'its extended attributes are too large';
  for (const name of inode.xattrs.keys())
    if (!/^[^\0]{1,255}$/.test(name)) yield 'an attribute has a bad name';
  yield* linkProblems(tree, old, inode);
  if (isDirectory(inode)) yield* directoryProblems(tree, old, inode);
  else if (isFile(inode)) yield* fileProblems(tree, old, inode);
  else if (content.count() > 0) yield 'it has content, which its type cannot';
  if (isSymlink(inode)) {
    const { target, size } = inode;
    if (target.length !== size || size === 0 || size > MAX_TARGET_BYTES || target.includes('\0')) {
      yield 'its target is malformed';
    }
  }
}

function* linkProblems(tree: Tree, old: Inode, inode: Inode): Generator<string> {
  for (const { key, after } of changesOf(tree, old.links, inode.links)) {
    yield* nameProblems(tree, keyLink(key), inode.id);
    // Throws when the chain of parents never reaches the root.
    if (after !== undefined && isDirectory(inode)) tree.pathOf(keyLink(key));
  }
  const count = tree.embedded(inode.links).count();
  if (isDirectory(inode)) {
    if (count !== (inode.id === ROOT_ID ? 0 : 1)) yield `it is a directory with ${count} names`;
    const [link] = tree.links(inode);
    if (inode.parent !== (link?.parent ?? 0)) yield 'its parent is wrong';
  } else if (count === 0 || count !== inode.nlink) {
    yield `it has ${count} names and a link count of ${inode.nlink}`;
  }
}

function* directoryProblems(tree: Tree, old: Inode, directory: Inode): Generator<string> {
  let { nlink } = old;
  for (const { name, before, after } of tree.diffEntries(old, directory)) {
    nlink +=
      Number(after !== undefined && isDirectory(after)) - Number(before !== undefined && isDirectory(before));
    for (const entry of [before, after]) {
      if (entry !== undefined) yield* nameProblems(tree, { parent: directory.id, name }, entry.id);
    }
  }
  if (directory.size !== tree.embedded(directory.content).count()) yield 'its size is wrong';
  if (directory.nlink !== nlink) yield 'its link count is wrong';
}

function* fileProblems(tree: Tree, old: Inode, file: Inode): Generator<string> {
  const content = tree.embedded(file.content);
  const lengthOf = ({ start, end }: Span): number => end - start;
  let { allocated } = old;
  for (const { key, before, after } of changesOf(tree, old.content, file.content)) {
    if (before !== undefined) allocated -= lengthOf(decodeChunk([key, before]));
    if (after === undefined) continue;
    const chunk = decodeChunk([key, after]);
    allocated += lengthOf(chunk);
    const [first, next] = chunksAfter(content, chunk.start);
    if (first?.end !== chunk.end || (next !== undefined && next.start < chunk.end)) {
      yield `its chunks overlap at byte ${chunk.start}`;
    }
    if (isStored(chunk.source) && !tree.store.has(chunk.source.hash)) {
      yield `its data at byte ${chunk.start} is missing`;
    }
  }
  const last = content.last();
  if (last !== undefined && decodeChunk(last).end > file.size) yield 'it has data past its size';
  if (allocated !== file.allocated) yield 'its count of allocated bytes is wrong';
}
