import type { ByteString } from '../../../base/bytes.js';
import type { Side } from '../../scheme.js';
import { type Inode, type InodeId, isDirectory, ROOT_ID } from '../inode.js';
import { type ConflictReason, otherSide, type Role, SIDES, type Trees } from './conflict.js';
import { linkOf } from './directory-pairs.js';
import { SideChanges, type Spot } from './side-changes.js';

export interface Place {
  readonly parent: Item;
  readonly name: ByteString;
}

/** A directory, or one name of a file, as each of the three trees has it. */
export interface Item extends Record<Role, Spot | undefined> {
  readonly isDirectory: boolean;
  /** Where it is in the result. The root, and what is left out, have no place. */
  at?: Place | undefined;
  /** The directory that it turned out to be, since both have one path. */
  joined?: Item;
  /** Why its place, or its being there at all, is a conflict. */
  dispute?: ConflictReason | undefined;
  /** The item that has the name which this one wants. */
  rival?: Item;
  /** The items that would have been inside each other. */
  cycle?: Item[];
}

function survivorOf(item: Item): Item {
  return item.joined === undefined ? item : survivorOf(item.joined);
}

export const samePlace = (a: Place | undefined, b: Place | undefined): boolean =>
  a?.name === b?.name && (a && survivorOf(a.parent)) === (b && survivorOf(b.parent));

/** The side that deleted something which the base and the other side have. */
export const deleterOf = (item: Item): Side | undefined =>
  item.base && SIDES.find((side) => item[side] === undefined);

/** All that either side touched, and the directories above it. Nothing else is ever read. */
export class Items {
  readonly trees: Trees;
  /** Grows as more are asked for. */
  readonly all: Item[] = [];
  readonly root: Item;
  /** Directories that one side added whole. What they hold has no items. */
  readonly folded = new Map<Item, { side: Side; id: InodeId }>();
  /** Whether a side seems to have deleted a file that the other edited. */
  readonly hasLostEdits: boolean;
  readonly #changes: Record<Side, SideChanges>;
  readonly #directories: Record<Role, Map<InodeId, Item>> = {
    base: new Map(),
    ours: new Map(),
    theirs: new Map(),
  };
  readonly #files = new Set<InodeId>();

  constructor(trees: Trees, folds: boolean) {
    const { base, ours, theirs } = trees;
    this.trees = trees;
    this.#changes = {
      ours: new SideChanges(base, ours, theirs, folds),
      theirs: new SideChanges(base, theirs, ours, folds),
    };
    this.hasLostEdits = SIDES.map((side) =>
      this.#changes[side].findEdited(this.#changes[otherSide(side)]),
    ).includes(true);
    this.root = this.directory('base', ROOT_ID);
    for (const side of SIDES) {
      const { directories, files, addedDirectories, addedFiles, folded } = this.#changes[side];
      for (const id of directories) this.directory('base', id);
      for (const id of addedDirectories) this.directory(side, id);
      for (const id of folded) this.folded.set(this.directory(side, id), { side, id });
      for (const id of files) this.#includeFile(id);
      for (const spot of addedFiles) this.#add(false, { [side]: spot });
    }
  }

  directory(role: Role, id: InodeId): Item {
    const known = this.#directories[role].get(id);
    if (known !== undefined) return survivorOf(known);
    const origin = role === 'base' ? id : this.#changes[role].pairs.origin(id);
    const spots: Partial<Record<Role, Spot>> = {};
    const include = (each: Role, eachId: InodeId | undefined): void => {
      if (eachId !== undefined) spots[each] = { ...linkOf(this.trees[each], eachId), id: eachId };
    };
    if (origin === undefined) include(role, id);
    else {
      include('base', origin);
      for (const side of SIDES) include(side, this.#changes[side].pairs.successor(origin));
    }
    const item = this.#add(true, spots);
    for (const each of ['base', ...SIDES] as const)
      if (item[each]) this.#directories[each].set(item[each].id, item);
    return item;
  }

  /** Where one tree has the item. */
  placeIn(role: Role, item: Item): Place | undefined {
    const spot = item[role];
    if (spot === undefined || item === this.root) return undefined;
    return { parent: this.directory(role, spot.parent), name: spot.name };
  }

  inode(role: Role, item: Item): Inode | undefined {
    const spot = item[role];
    return spot && this.trees[role].linkedInode(spot.id);
  }

  /** Adds the entries of a directory that neither side touched. */
  includeEntries(directory: Item): void {
    const inode = this.inode('base', directory);
    for (const [, entry] of inode === undefined ? [] : this.trees.base.entries(inode)) {
      if (isDirectory(entry)) this.directory('base', entry.id);
      else this.#includeFile(entry.id);
    }
  }

  /** If the directory is folded, adds its entries. */
  unfold(directory: Item): void {
    const fold = this.folded.get(directory);
    if (fold === undefined) return;
    this.folded.delete(directory);
    const { side, id: parent } = fold;
    for (const [name, entry] of this.trees[side].entries(this.trees[side].linkedInode(parent))) {
      const { id } = entry;
      if (isDirectory(entry)) this.folded.set(this.directory(side, id), { side, id });
      else this.#add(false, { [side]: { parent, name, id } });
    }
  }

  /** With all of its names, since they may come to differ. */
  #includeFile(id: InodeId): void {
    if (this.#files.has(id)) return;
    this.#files.add(id);
    for (const link of this.trees.base.links(this.trees.base.linkedInode(id))) {
      const base = { ...link, id };
      this.#add(false, {
        base,
        ours: this.#changes.ours.fate(base),
        theirs: this.#changes.theirs.fate(base),
      });
    }
  }

  #add(isDirectory: boolean, { base, ours, theirs }: Partial<Record<Role, Spot | undefined>>): Item {
    const item = { isDirectory, base, ours, theirs };
    this.all.push(item);
    return item;
  }
}
