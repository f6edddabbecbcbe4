import type { ByteString } from '../../../base/bytes.js';
import { sameButForTimes, sameContent } from '../compare.js';
import { type Link, linkKey } from '../directory-tree.js';
import { blankInode, type Inode, type InodeId, isDirectory } from '../inode.js';
import type { Tree } from '../tree.js';
import { isAlike } from './content.js';
import { DirectoryPairs, linkOf } from './directory-pairs.js';
import { type NamedFile, pairByLikeness } from './likeness.js';

/** One name in one tree, and the inode that it leads to. */
export interface Spot extends Link {
  readonly id: InodeId;
}

const NO_ENTRIES = blankInode(0, 0, 0n);

export const spotKey = ({ parent, name }: Link): ByteString => linkKey(parent, name);

export function addTo<Key, Value>(lists: Map<Key, Value[]>, key: Key, value: Value): void {
  const list = lists.get(key);
  if (list === undefined) lists.set(key, [value]);
  else list.push(value);
}

function* withInodes(tree: Tree, spots: Iterable<Spot>): Generator<NamedFile & { spot: Spot }> {
  for (const spot of spots) yield { spot, name: spot.name, inode: tree.linkedInode(spot.id) };
}

function markAncestors(tree: Tree, start: Inode, marked: Set<InodeId>): void {
  const waiting = [start];
  for (const inode of waiting) {
    for (const { parent } of tree.links(inode)) {
      if (!marked.has(parent)) waiting.push(tree.linkedInode(parent));
      marked.add(parent);
    }
  }
}

/**
 * What one side did to the base. Here a file is anything but a directory. With `folds`, a directory that was added
 * or deleted whole, sharing no inode with anything else, is one change, and what it holds is not listed.
 */
export class SideChanges {
  readonly pairs: DirectoryPairs;
  /** Directories and files of the base that may have changed, moved or gone. */
  readonly directories = new Set<InodeId>();
  readonly files = new Set<InodeId>();
  readonly addedDirectories = new Set<InodeId>();
  readonly addedFiles = new Set<Spot>();
  /** Those of the added directories whose entries are not listed. */
  readonly folded = new Set<InodeId>();
  readonly #base: Tree;
  readonly #side: Tree;
  readonly #other: Tree;
  /** Names of the base's files that are not simply still there, and what each became. */
  readonly #fates = new Map<ByteString, Spot | undefined>();
  readonly #gone = new Map<ByteString, Spot>();

  constructor(base: Tree, side: Tree, other: Tree, folds: boolean) {
    this.#base = base;
    this.#side = side;
    this.#other = other;
    const entangled = this.#scanInodes();
    this.pairs = new DirectoryPairs(base, side, other, [...this.directories]);
    const arrived: InodeId[] = [];
    for (const id of this.directories) {
      const successor = this.pairs.successor(id);
      const isFolded = folds && successor === undefined && !entangled.base.has(id) && !side.inode(id);
      if (!isFolded) this.#compare(id, successor, arrived);
    }
    for (const id of arrived) {
      if (this.pairs.origin(id) !== undefined || this.addedDirectories.has(id)) continue;
      this.addedDirectories.add(id);
      if (folds && !entangled.side.has(id) && !base.inode(id) && !other.inode(id)) this.folded.add(id);
      else this.#compare(undefined, id, arrived);
    }
    this.#matchFiles();
  }

  /** What a name of one of the base's files became. Undefined if it was deleted. */
  fate(spot: Spot): Spot | undefined {
    const key = spotKey(spot);
    return this.#fates.has(key) ? this.#fates.get(key) : this.#side.inode(spot.id) && spot;
  }

  /**
   * For each file that seems deleted here and that the other side edited, looks for it among the new files.
   * Returns whether there was any.
   */
  findEdited(other: SideChanges): boolean {
    const edited = new Set(
      [...this.#gone.values()].filter((spot) => {
        const kept = other.fate(spot);
        return (
          kept && !isAlike(this.#base, this.#base.linkedInode(spot.id), this.#other.linkedInode(kept.id))
        );
      }),
    );
    if (edited.size === 0) return false;
    // The other deleted files take part too, since a new file may have come from one of them.
    const lost = withInodes(this.#base, new Set([...edited, ...this.#gone.values()]));
    const added = withInodes(
      this.#side,
      [...this.addedFiles].filter(({ id }) => !this.files.has(id)),
    );
    for (const [gone, come] of pairByLikeness(this.#base, lost, added)) {
      const isOnBothSides = this.#other.resolve(this.#side.pathOf(come.spot)) !== undefined;
      if (edited.has(gone.spot) && !isOnBothSides) this.#match(gone.spot, come.spot);
    }
    return true;
  }

  /**
   * Notes the inodes that changed, leaving those that went to be found through their directories. Returns the
   * directories of each tree that cannot be folded.
   */
  #scanInodes(): Record<'base' | 'side', Set<InodeId>> {
    const [base, side] = [this.#base, this.#side];
    const entangled = { base: new Set<InodeId>(), side: new Set<InodeId>() };
    for (const { id, before, after } of base.diffInodes(side)) {
      if (before && after) {
        if (sameButForTimes(before, after)) continue;
        (isDirectory(before) ? this.directories : this.files).add(id);
        markAncestors(base, before, entangled.base);
        markAncestors(side, after, entangled.side);
      } else if (after) {
        const isShared = (!isDirectory(after) && after.nlink > 1) || this.#other.inode(id) !== undefined;
        if (isShared) markAncestors(side, after, entangled.side);
      } else if (before && isDirectory(before) && side.inode(linkOf(base, id).parent))
        this.directories.add(id);
    }
    return entangled;
  }

  #compare(oldId: InodeId | undefined, newId: InodeId | undefined, arrived: InodeId[]): void {
    const old = oldId === undefined ? NO_ENTRIES : this.#base.linkedInode(oldId);
    const current = newId === undefined ? NO_ENTRIES : this.#side.linkedInode(newId);
    // In another directory even an equal entry is another name.
    const steps =
      oldId === newId
        ? [[old, current] as const]
        : ([
            [old, NO_ENTRIES],
            [NO_ENTRIES, current],
          ] as const);
    for (const [from, to] of steps) {
      for (const { name, before, after } of this.#base.diffEntries(from, to)) {
        if (before && isDirectory(before)) this.directories.add(before.id);
        else if (before) this.#gone.set(linkKey(old.id, name), { parent: old.id, name, id: before.id });
        if (after && isDirectory(after)) arrived.push(after.id);
        else if (after) this.addedFiles.add({ parent: current.id, name, id: after.id });
      }
    }
  }

  /** A file in an old one's place is that file, whatever its inode. Of the rest, a shared inode is a rename. */
  #matchFiles(): void {
    for (const [key, { id }] of this.#gone) {
      this.#fates.set(key, undefined);
      this.files.add(id);
    }
    const goneIds = new Set([...this.#gone.values()].map(({ id }) => id));
    const comeIds = new Set([...this.addedFiles].map(({ id }) => id));
    for (const id of comeIds) {
      const inode = this.#base.inode(id);
      if (inode !== undefined && !isDirectory(inode)) this.files.add(id);
    }
    // When files trade places, each of them has only moved.
    const isShuffled = (gone: Spot, come: Spot): boolean =>
      gone.id !== come.id && goneIds.has(come.id) && comeIds.has(gone.id) && !this.#isRewrittenByOther(come);
    this.#matchInPlace((gone, come) => !isShuffled(gone, come));

    const byId = new Map<InodeId, Spot[]>();
    for (const gone of this.#gone.values()) addTo(byId, gone.id, gone);
    for (const come of this.addedFiles) {
      const names = byId.get(come.id) ?? [];
      const index = names.findIndex(({ name }) => name === come.name);
      const [gone] = names.splice(Math.max(0, index), 1);
      if (gone !== undefined) this.#match(gone, come);
    }
    this.#matchInPlace(() => true);
  }

  /** Whether the other side put the same bytes at this path without moving the file there. */
  #isRewrittenByOther(come: Spot): boolean {
    const twin = this.#other.resolve(this.#side.pathOf(come));
    return (
      twin !== undefined &&
      twin.id !== come.id &&
      sameContent(this.#side, this.#side.linkedInode(come.id), twin)
    );
  }

  #matchInPlace(isWanted: (gone: Spot, come: Spot) => boolean): void {
    for (const come of this.addedFiles) {
      const parent = this.addedDirectories.has(come.parent) ? undefined : this.pairs.origin(come.parent);
      const gone = parent === undefined ? undefined : this.#gone.get(linkKey(parent, come.name));
      if (gone !== undefined && isWanted(gone, come)) this.#match(gone, come);
    }
  }

  #match(gone: Spot, come: Spot): void {
    this.#fates.set(spotKey(gone), come);
    this.#gone.delete(spotKey(gone));
    this.addedFiles.delete(come);
  }
}
