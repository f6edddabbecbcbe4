import { damaged } from '../../../base/errors.js';
import type { Link } from '../directory-tree.js';
import { type Inode, type InodeId, isDirectory, ROOT_ID } from '../inode.js';
import type { Tree } from '../tree.js';

export function directoryIn(tree: Tree, id: InodeId): Inode | undefined {
  const inode = tree.inode(id);
  return inode && isDirectory(inode) ? inode : undefined;
}

/** The one name of a directory. The root has an empty one, in no directory. */
export function linkOf(tree: Tree, directory: InodeId): Link {
  if (directory === ROOT_ID) return { parent: 0, name: '' };
  const [link] = tree.links(tree.linkedInode(directory));
  if (link === undefined) throw damaged(`directory ${directory} has no name`);
  return link;
}

/**
 * Which directory of one side each directory of the base became. A new directory in the old one's place is
 * that directory, remade. Failing that, it is wherever its inode went. No two share a successor.
 */
export class DirectoryPairs {
  readonly #base: Tree;
  readonly #side: Tree;
  readonly #successors = new Map<InodeId, InodeId | undefined>();
  readonly #origins = new Map<InodeId, InodeId>();

  /** `changed` are the directories of the base whose inodes differ on the side. */
  constructor(base: Tree, side: Tree, other: Tree, changed: readonly InodeId[]) {
    this.#base = base;
    this.#side = side;
    this.#pair(ROOT_ID, ROOT_ID);
    // Once either side has dropped a directory's inode, only its path can tell what it became.
    const isDropped = (id: InodeId): boolean => !directoryIn(side, id) || !directoryIn(other, id);
    for (const id of changed) {
      if (this.#successors.has(id) || !isDropped(id)) continue;
      const { parent, name } = linkOf(base, id);
      const occupant = this.#occupant(parent, name);
      if (occupant === undefined || occupant === id || !directoryIn(base, occupant)) continue;
      if (!this.#origins.has(occupant)) this.#pairByName(id, occupant);
    }
  }

  successor(id: InodeId): InodeId | undefined {
    const unknown = new Map<InodeId, Link>();
    for (let at = id; !this.#successors.has(at); ) {
      if (unknown.has(at)) throw damaged(`directory ${at} is inside itself`);
      const link = linkOf(this.#base, at);
      unknown.set(at, link);
      at = link.parent;
    }
    for (const [at, { parent, name }] of [...unknown].reverse()) {
      const occupant = this.#occupant(this.#successors.get(parent), name);
      const isRemade =
        occupant !== undefined && !directoryIn(this.#base, occupant) && !this.#origins.has(occupant);
      if (isRemade) this.#pair(at, occupant);
      else this.#pair(at, directoryIn(this.#side, at) && !this.#origins.has(at) ? at : undefined);
    }
    return this.#successors.get(id);
  }

  /** Undefined for a new directory. Ask for the successors of all changed directories first. */
  origin(id: InodeId): InodeId | undefined {
    if (!this.#origins.has(id) && directoryIn(this.#base, id)) this.successor(id);
    return this.#origins.get(id);
  }

  /** The directory that has this name on the side. */
  #occupant(parent: InodeId | undefined, name: string): InodeId | undefined {
    const directory = parent === undefined ? undefined : directoryIn(this.#side, parent);
    const entry = directory && this.#side.lookup(directory, name);
    return entry && isDirectory(entry) ? entry.id : undefined;
  }

  /** For a directory that an older one was moved over. What they hold pairs up by name too. */
  #pairByName(top: InodeId, occupant: InodeId): void {
    const waiting: [InodeId, InodeId][] = [[top, occupant]];
    for (const [id, successor] of waiting) {
      if (this.#successors.has(id) || this.#origins.has(successor)) continue;
      this.#pair(id, successor);
      for (const [name, entry] of this.#base.entries(this.#base.linkedInode(id))) {
        const child = isDirectory(entry) ? this.#occupant(successor, name) : undefined;
        if (child !== undefined && child !== entry.id) waiting.push([entry.id, child]);
      }
    }
  }

  #pair(id: InodeId, successor: InodeId | undefined): void {
    this.#successors.set(id, successor);
    if (successor !== undefined) this.#origins.set(successor, id);
  }
}
