import { constants } from 'node:fs';
import { toText } from '../../base/bytes.js';
import { codeOf, reasonOf } from '../../base/errors.js';
import { linkKey } from './directory-tree.js';
import { chunksAfter } from './file-tree.js';
import {
  decodeInode,
  ID_BYTES,
  type Inode,
  isDirectory,
  isFile,
  isSymlink,
  isValidName,
  keyId,
  MAX_TARGET_BYTES,
  MAX_XATTR_BYTES,
  ROOT_ID,
  typeOf,
  xattrBytes,
} from './inode.js';
import { isStored } from './span.js';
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

export function validateTree(tree: Tree): Generator<string> {
  return tolerating(treeProblems(tree));
}

/** The rules that concern one inode and its direct neighbours. Chunks must be present, but are not read. */
export function validateInode(tree: Tree, inode: Inode): Generator<string> {
  return tolerating(inodeProblems(tree, inode));
}

function* treeProblems(tree: Tree): Generator<string> {
  tree.inodeMap.validate();
  if (!isDirectory(tree.linkedInode(ROOT_ID))) yield 'the root is not a directory';
  for (const [key, bytes] of tree.inodeMap.entries()) {
    const id = keyId(key);
    if (key.length !== ID_BYTES || id < ROOT_ID) yield 'an inode has a bad id';
    for (const problem of validateInode(tree, decodeInode(id, bytes))) yield `inode ${id}: ${problem}`;
  }
}

function* inodeProblems(tree: Tree, inode: Inode): Generator<string> {
  const content = tree.embedded(inode.content);
  content.validate();
  tree.embedded(inode.links).validate();
  if (!TYPES.has(typeOf(inode.mode))) yield 'its type is unknown';
  if (xattrBytes(inode.xattrs) > MAX_XATTR_BYTES) yield 'its extended attributes are too large';
  for (const name of inode.xattrs.keys())
    if (!/^[^\0]{1,255}$/.test(name)) yield 'an attribute has a bad name';
  yield* linkProblems(tree, inode);
  if (isDirectory(inode)) yield* directoryProblems(tree, inode);
  else if (isFile(inode)) yield* fileProblems(tree, inode);
  else if (content.count() > 0) yield 'it has content, which its type cannot';
  if (isSymlink(inode)) {
    const { target, size } = inode;
    if (target.length !== size || size === 0 || size > MAX_TARGET_BYTES || target.includes('\0')) {
      yield 'its target is malformed';
    }
  }
}

function* linkProblems(tree: Tree, inode: Inode): Generator<string> {
  let count = 0;
  let parent = 0;
  for (const link of tree.links(inode)) {
    count++;
    parent = link.parent;
    const directory = tree.linkedInode(parent);
    if (!isDirectory(directory) || tree.lookup(directory, link.name)?.id !== inode.id) {
      yield `its parent does not list it as ${toText(link.name)}`;
    }
    // Throws when the chain of parents never reaches the root.
    if (isDirectory(inode)) tree.pathOf(link);
  }
  if (isDirectory(inode)) {
    if (count !== (inode.id === ROOT_ID ? 0 : 1)) yield `it is a directory with ${count} names`;
    if (inode.parent !== parent) yield 'its parent is wrong';
  } else if (count === 0 || count !== inode.nlink) {
    yield `it has ${count} names and a link count of ${inode.nlink}`;
  }
}

function* directoryProblems(tree: Tree, directory: Inode): Generator<string> {
  let count = 0;
  let subdirectories = 0;
  for (const [name, entry] of tree.entries(directory)) {
    count++;
    if (isDirectory(entry)) subdirectories++;
    if (!isValidName(name)) yield `it holds the bad name ${JSON.stringify(toText(name))}`;
    const child = tree.linkedInode(entry.id);
    if (typeOf(child.mode) !== entry.mode) yield `it lists ${toText(name)} with the wrong type`;
    if (tree.embedded(child.links).get(linkKey(directory.id, name)) === undefined) {
      yield `its entry ${toText(name)} has no link back`;
    }
  }
  if (count !== directory.size || count !== tree.embedded(directory.content).count())
    yield 'its size is wrong';
  if (directory.nlink !== 2 + subdirectories) yield 'its link count is wrong';
}

function* fileProblems(tree: Tree, file: Inode): Generator<string> {
  let end = 0;
  let allocated = 0;
  for (const chunk of chunksAfter(tree.embedded(file.content), -1)) {
    if (chunk.start < end) yield `its chunks overlap at byte ${chunk.start}`;
    if (isStored(chunk.source) && !tree.store.has(chunk.source.hash)) {
      yield `its data at byte ${chunk.start} is missing`;
    }
    end = chunk.end;
    allocated += chunk.end - chunk.start;
  }
  if (end > file.size) yield 'it has data past its size';
  if (allocated !== file.allocated) yield 'its count of allocated bytes is wrong';
}
