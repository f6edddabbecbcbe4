import { present } from '../../../base/errors.js';
import type { Side } from '../../scheme.js';
import { type InodeId, typeOf } from '../inode.js';
import { otherSide, SIDES } from './conflict.js';
import { isAlike } from './content.js';
import type { Item, Items } from './items.js';

/** Names with the most history come first, and so decide their inode's content and keep its id. */
function seniority({ base, ours, theirs }: Item): number {
  const sides = [ours, theirs].filter((spot) => spot !== undefined);
  return sides.length * 8 + (base ? 4 + sides.filter(({ id }) => id === base.id).length : 0);
}

/**
 * Sorts the names of files into the inodes of the result. Names that are linked on both sides stay linked. So
 * do those that one side linked, unless the other changed what such a name held. The first of each group
 * stands for it.
 */
export function linkGroups(items: Items, files: readonly Item[]): Item[][] {
  const groups: Item[][] = [];
  const byBoth = new Map<string, Item[]>();
  const bySide = { ours: new Map<InodeId, Item[]>(), theirs: new Map<InodeId, Item[]>() };

  const linkedOn = (side: Side, item: Item): Item[] | undefined => {
    const group = item[side] && bySide[side].get(item[side].id);
    if (group === undefined) return undefined;
    const [leader, other] = [present(group[0]), otherSide(side)];
    const [own, leaders] = [present(items.inode(side, item)), items.inode(other, leader)];
    if (leaders !== undefined && typeOf(leaders.mode) !== typeOf(own.mode)) return undefined;
    const [base, kept] = [items.inode('base', item), items.inode(other, item)];
    if (kept === undefined) return group;
    // Names that shared an inode in the base and are not in one group were parted by the other side.
    if (base === undefined || base.id === leader.base?.id) return undefined;
    return isAlike(items.trees.base, base, kept) ? group : undefined;
  };

  for (const item of files.toSorted((a, b) => seniority(b) - seniority(a))) {
    const key = `${item.ours?.id} ${item.theirs?.id}`;
    const group = byBoth.get(key) ?? linkedOn('ours', item) ?? linkedOn('theirs', item) ?? [];
    byBoth.set(key, group);
    if (group.push(item) > 1) continue;
    groups.push(group);
    for (const side of SIDES) {
      if (item[side] && !bySide[side].has(item[side].id)) bySide[side].set(item[side].id, group);
    }
  }
  return groups;
}
