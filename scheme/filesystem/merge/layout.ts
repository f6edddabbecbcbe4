import type { ByteString } from '../../../base/bytes.js';
import { damaged, present } from '../../../base/errors.js';
import type { Side } from '../../scheme.js';
import type { InodeId } from '../inode.js';
import { otherSide, SIDES } from './conflict.js';
import { isAlike } from './content.js';
import { deleterOf, type Item, type Items, samePlace } from './items.js';
import { addTo } from './side-changes.js';

/** Decides which items the result has, and where. Where the sides disagree, it keeps both or takes our place. */
export class Layout {
  /** The result's items, each directory before what it holds. */
  readonly kept: Item[];
  readonly #items: Items;
  readonly #children = new Map<Item, Item[]>();
  #placed = 0;

  constructor(items: Items) {
    this.#items = items;
    const first = this.#placeNewItems();
    this.#breakCycles(first);
    this.#attach(first);
    const ordered = this.#joinTwins();
    this.#settleDeletions(ordered);
    this.kept = ordered.filter((item) => item === items.root || item.at !== undefined);
    for (const item of this.kept) this.#noteRenames(item);
    for (const item of this.kept) if (item.isDirectory) this.#noteRivals(item);
  }

  childrenOf(directory: Item): Item[] {
    return (this.#children.get(directory) ?? []).filter(({ at }) => at !== undefined);
  }

  #isMoved(side: Side, item: Item): boolean {
    return !samePlace(this.#items.placeIn(side, item), this.#items.placeIn('base', item));
  }

  /** What one side deleted has a place too, until it is known that nothing needs it. */
  #placeNewItems(): Item[] {
    const items = this.#items;
    const start = this.#placed;
    for (; this.#placed < items.all.length; this.#placed++) {
      const item = present(items.all[this.#placed]);
      const [ours, theirs] = [items.placeIn('ours', item), items.placeIn('theirs', item)];
      item.at = ours && this.#isMoved('ours', item) ? ours : (theirs ?? ours);
    }
    return items.all.slice(start);
  }

  #attach(placed: Item[]): void {
    for (const item of placed) if (item.at !== undefined) addTo(this.#children, item.at.parent, item);
  }

  /** Neither side has a cycle, so each one includes a move of theirs that can be held back. */
  #breakCycles(placed: Item[]): void {
    const rooted = new Set([this.#items.root]);
    for (const start of placed.filter((item) => item.isDirectory && item.at !== undefined)) {
      const trail = new Set<Item>();
      for (let item = start; !rooted.has(item); ) {
        if (!trail.has(item)) {
          trail.add(item);
          item = present(item.at).parent;
          continue;
        }
        const cycle = [...trail].slice([...trail].indexOf(item));
        const held = cycle.find(
          (each) => each.ours && !samePlace(each.at, this.#items.placeIn('ours', each)),
        );
        if (held === undefined) throw damaged('a directory is inside itself');
        Object.assign(held, { at: this.#items.placeIn('ours', held), dispute: 'cycle', cycle });
        trail.clear();
        item = start;
      }
      for (const item of trail) rooted.add(item);
    }
  }

  #byName(directory: Item): Iterable<Item[]> {
    const groups = new Map<ByteString, Item[]>();
    for (const child of this.childrenOf(directory)) addTo(groups, present(child.at).name, child);
    return groups.values();
  }

  /** What a side added at a path is the same thing as what the other side has there. Returns all, top down. */
  #joinTwins(): Item[] {
    const ordered = [this.#items.root];
    for (const directory of ordered) {
      if (!directory.isDirectory) continue;
      for (const group of this.#byName(directory)) {
        for (const added of group.length > 1 ? group.filter(({ base }) => base === undefined) : []) {
          const twin = group.find((each) => each !== added && each.at && this.#mayJoin(added, each));
          if (twin !== undefined) this.#join(added, twin);
        }
        for (const item of group) if (item.at !== undefined) ordered.push(item);
      }
    }
    return ordered;
  }

  #mayJoin(added: Item, twin: Item): boolean {
    if (added.isDirectory !== twin.isDirectory || (added.ours && added.theirs)) return false;
    const side = added.ours ? 'ours' : 'theirs';
    if (twin[side] === undefined) return true;
    // One side moved something to where the other made its like.
    const moved = this.#items.inode(otherSide(side), twin);
    return (
      moved !== undefined && isAlike(this.#items.trees.base, present(this.#items.inode(side, added)), moved)
    );
  }

  #join(added: Item, twin: Item): void {
    added.at = undefined;
    added.joined = twin;
    for (const side of SIDES) {
      if (twin[side] === undefined) [twin[side], added[side]] = [added[side], undefined];
    }
    if (!twin.isDirectory) return;
    for (const child of this.childrenOf(added)) {
      child.at = { parent: twin, name: present(child.at).name };
      addTo(this.#children, twin, child);
    }
    for (const directory of [added, twin]) this.#items.unfold(directory);
    this.#items.includeEntries(twin);
    this.#attach(this.#placeNewItems());
  }

  #settleDeletions(ordered: Item[]): void {
    const survivors = { ours: new Set<InodeId>(), theirs: new Set<InodeId>() };
    for (const item of ordered) {
      if (item.ours && item.theirs) for (const side of SIDES) survivors[side].add(present(item[side]).id);
    }
    // A directory whose deletion is in dispute stays whole.
    const spared = new Set<Item>();
    for (const item of ordered) {
      const deleter = deleterOf(item);
      if (deleter === undefined) continue;
      const { parent } = present(item.at);
      const isCovered = spared.has(parent) && deleterOf(parent) === deleter;
      if (!isCovered) item.dispute = this.#objection(item, otherSide(deleter), survivors);
      if (isCovered || item.dispute !== undefined) spared.add(item);
    }
    for (const item of ordered.toReversed()) {
      if (deleterOf(item) === undefined || spared.has(item)) continue;
      const children = this.childrenOf(item);
      if (children.length === 0) item.at = undefined;
      for (const child of children) if (deleterOf(child) === undefined) child.dispute ??= 'directory-deleted';
    }
  }

  /** Why the side that kept an item would mind its deletion. An edit that lives on under another name is safe. */
  #objection(item: Item, keeper: Side, survivors: Record<Side, Set<InodeId>>): Item['dispute'] {
    const [base, kept] = [present(this.#items.inode('base', item)), present(this.#items.inode(keeper, item))];
    const livesOn = kept.id === base.id && survivors[keeper].has(kept.id);
    if (!livesOn && !isAlike(this.#items.trees.base, base, kept)) return 'edit-delete';
    return this.#isMoved(keeper, item) ? 'rename-delete' : undefined;
  }

  #noteRenames(item: Item): void {
    const [ours, theirs] = [this.#items.placeIn('ours', item), this.#items.placeIn('theirs', item)];
    if (!item.base || !ours || !theirs || samePlace(ours, theirs) || item.dispute === 'cycle') return;
    if (this.#isMoved('ours', item) && this.#isMoved('theirs', item)) item.dispute = 'both-renamed';
  }

  #noteRivals(directory: Item): void {
    for (const group of this.#byName(directory)) {
      if (group.length === 1) continue;
      const holder =
        group.find((item) => samePlace(item.at, this.#items.placeIn('ours', item))) ?? present(group[0]);
      for (const item of group) {
        // Settling the name settles whatever else is in dispute about their places.
        item.dispute = undefined;
        if (item === holder) continue;
        item.rival = holder;
        item.dispute = item.isDirectory === holder.isDirectory ? 'same-name' : 'file-directory';
      }
    }
  }
}
