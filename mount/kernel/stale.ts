import type { ByteString } from '../../base/bytes.js';
import {
  blankInode,
  decodeInode,
  type Inode,
  type InodeId,
  isDirectory,
  keyId,
} from '../../scheme/filesystem/inode.js';
import type { Tree } from '../../scheme/filesystem/tree.js';
import type { Nodes } from './nodes.js';
import type { NodeId } from './protocol.js';

/** What the kernel may have cached that another tree makes wrong. */
export interface Stale {
  entries: [directory: NodeId, name: ByteString][];
  inodes: NodeId[];
  /** Those of `inodes` whose size changed. */
  resized: NodeId[];
}

interface DirectoryChange {
  node: NodeId;
  old: Inode | undefined;
  current: Inode | undefined;
}

const NO_ENTRIES = blankInode(0, 0, 0n);

/**
 * Compares two trees as far as the kernel knows them, adding to `stale`. A directory that is another inode at
 * the same path keeps its node, so that a shell in it stays there. `keep` hears of known inodes that are gone.
 */
export function findStale(
  nodes: Nodes,
  before: Tree,
  after: Tree,
  keep: (id: InodeId) => void,
  stale: Stale,
): void {
  const directories: DirectoryChange[] = [];
  const successors = new Map<InodeId, InodeId>();
  for (const change of before.inodeMap.diff(after.inodeMap)) {
    const id = keyId(change.key);
    const node = nodes.find(id);
    if (node === undefined) continue;
    const old = change.before && decodeInode(id, change.before);
    const current = change.after
      ? decodeInode(id, change.after)
      : old && successorOf(old, before, after, nodes);
    if (current === undefined) keep(id);
    else if (current.id !== id) successors.set(id, current.id);
    stale.inodes.push(node);
    if (isDirectory(old ?? current ?? NO_ENTRIES)) directories.push({ node, old, current });
    else if (current !== undefined && current.size !== old?.size) stale.resized.push(node);
  }

  for (const { node, old, current } of directories) {
    for (const entry of after.diffEntries(old ?? NO_ENTRIES, current ?? NO_ENTRIES)) {
      const was = entry.before?.id;
      // A name that was missing may be cached as missing. One that led somewhere is cached only with its node.
      if (was !== undefined && nodes.find(was) === undefined) continue;
      if (was === undefined || entry.after === undefined || successors.get(was) !== entry.after.id) {
        stale.entries.push([node, entry.name]);
      }
    }
  }
  for (const { node, old, current } of directories) {
    if (old !== undefined && current !== undefined && old.id !== current.id) nodes.rebind(node, current.id);
  }
}

function successorOf(gone: Inode, before: Tree, after: Tree, nodes: Nodes): Inode | undefined {
  if (!isDirectory(gone)) return undefined;
  const [path] = before.paths(gone);
  const found = path === undefined ? undefined : after.resolve(path);
  return found && isDirectory(found) && nodes.find(found.id) === undefined ? found : undefined;
}
