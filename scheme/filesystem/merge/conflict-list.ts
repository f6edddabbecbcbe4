import { compareBytes } from '../../../base/bytes.js';
import { present } from '../../../base/errors.js';
import type { Side } from '../../scheme.js';
import { joinPath, type TreePath } from '../tree.js';
import type { Move, TreeConflict } from './conflict.js';
import { deleterOf, type Item, type Items, type Place, samePlace } from './items.js';
import type { Layout } from './layout.js';
import type { InodeDispute } from './result-writer.js';

function pathOf(item: Item): TreePath {
  const names: string[] = [];
  for (let at = item.at; at !== undefined; at = at.parent.at) names.push(at.name);
  return names.reverse().join('/');
}

const sourcesOf = ({ base, ours, theirs }: Item): TreeConflict['sources'] => ({
  base: base?.id,
  ours: ours?.id,
  theirs: theirs?.id,
});

function* inodeConflicts({ item, dispute, disputedFields, copy }: InodeDispute): Generator<TreeConflict> {
  const [path, sources] = [pathOf(item), sourcesOf(item)];
  if (dispute !== undefined) {
    const reason = item.base === undefined ? 'both-added' : dispute === 'markers' ? 'content' : 'binary';
    yield { path, reason, sources, copy: copy && joinPath(pathOf(present(item.at).parent), copy) };
  }
  if (disputedFields.length > 0) yield { path, reason: 'metadata', sources, fields: disputedFields };
}

/** Works out, for each disputed place, the moves that would give either side its way. */
class PlaceConflicts {
  readonly #items: Items;
  readonly #layout: Layout;

  constructor(items: Items, layout: Layout) {
    this.#items = items;
    this.#layout = layout;
  }

  describe(item: Item): TreeConflict {
    const { rival, cycle } = item;
    const [path, reason] = [pathOf(item), present(item.dispute)];
    const involved = cycle ?? (rival ? [rival, item] : [item]);
    const moves = { ours: this.#movesFor('ours', involved), theirs: this.#movesFor('theirs', involved) };
    if (rival !== undefined) return { path: pathOf(rival), reason, copy: path, moves };
    const isDeletedFile = !item.isDirectory && deleterOf(item) !== undefined;
    return { path, reason, moves, sources: isDeletedFile ? sourcesOf(item) : undefined };
  }

  /** Puts the items where the side has them. What it has is first taken out of a directory that it lacks. */
  #movesFor(side: Side, involved: Item[]): Move[] {
    const moves: Move[] = [];
    const waiting = new Set(involved);
    for (const item of waiting) {
      const place = this.#items.placeIn(side, item);
      if (samePlace(place, item.at)) continue;
      if (place === undefined) for (const child of this.#layout.childrenOf(item)) waiting.add(child);
      if (place === undefined && !involved.includes(item)) continue;
      let prune = 0;
      for (let above = item.at?.parent; above && deleterOf(above) === side; above = above.at?.parent) prune++;
      moves.push({ from: pathOf(item), to: place && this.#destination(side, place), prune });
    }
    return moves;
  }

  #destination(side: Side, place: Place): Move['to'] {
    const names = [place.name];
    let { parent } = place;
    while (parent.at === undefined && parent !== this.#items.root) {
      const above = present(this.#items.placeIn(side, parent));
      names.unshift(above.name);
      parent = above.parent;
    }
    return { directory: pathOf(parent), names };
  }
}

/** In path order, and for one path its content before its place. */
export function listConflicts(items: Items, layout: Layout, disputes: InodeDispute[]): TreeConflict[] {
  const places = new PlaceConflicts(items, layout);
  return [
    ...disputes.flatMap((dispute) => [...inodeConflicts(dispute)]),
    ...layout.kept.filter(({ dispute }) => dispute !== undefined).map((item) => places.describe(item)),
  ].sort((a, b) => compareBytes(a.path, b.path));
}
