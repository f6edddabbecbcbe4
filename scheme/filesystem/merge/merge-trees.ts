import type { Store } from '../../../store/store.js';
import type { Merged, MergeOptions, MergeRoots } from '../../scheme.js';
import { Tree } from '../tree.js';
import type { TreeConflict, Trees } from './conflict.js';
import { listConflicts } from './conflict-list.js';
import { fastForward, isUntouched } from './fast-forward.js';
import { deleterOf, Items } from './items.js';
import { Layout } from './layout.js';
import { ResultWriter } from './result-writer.js';
import { Settler } from './settler.js';

export interface TreeMergeOptions extends MergeOptions<TreeConflict> {
  /** Makes any two different changes to one file's bytes a conflict. */
  readonly wholeFiles?: boolean;
  /** False lists every name that changed, even where that is not needed. The result is the same. */
  readonly streams?: boolean;
}

/** When a deletion is in doubt, the names in folded directories may bear on it, so all are listed after all. */
function arrange(trees: Trees, folds: boolean): { items: Items; layout: Layout } {
  const items = new Items(trees, folds);
  const layout = new Layout(items);
  const isInDoubt = items.hasLostEdits || layout.kept.some(deleterOf);
  return folds && isInDoubt ? arrange(trees, false) : { items, layout };
}

/**
 * Ours, with what theirs changed since the base. Files that this changes get the current time. Time and memory
 * follow what the sides changed. docs/merging.md gives the rules.
 */
export function mergeTrees(
  store: Store,
  roots: MergeRoots,
  options: TreeMergeOptions = {},
): Merged<TreeConflict> {
  if (roots.theirs === roots.base || roots.theirs === roots.ours) return { root: roots.ours, conflicts: [] };
  const { labels = { ours: 'ours', theirs: 'theirs' }, wholeFiles, choose, streams = true } = options;
  const trees = {
    base: new Tree(store, roots.base),
    ours: new Tree(store, roots.ours),
    theirs: new Tree(store, roots.theirs),
  };
  if (streams && isUntouched(trees.base, trees.ours))
    return { root: fastForward(trees.ours, trees.theirs), conflicts: [] };
  const { items, layout } = arrange(trees, streams);
  const writer = new ResultWriter(items, { labels, wholeFiles });
  const root = writer.write(layout.kept);
  const conflicts = listConflicts(items, layout, writer.disputes);
  if (choose === undefined || conflicts.length === 0) return { root, conflicts };

  const settler = new Settler(
    new Tree(store, root),
    wholeFiles ? { ours: trees.ours, theirs: trees.theirs } : trees,
  );
  const left = settler.settleAll(conflicts, choose);
  const { tree, relocate } = settler.finish();
  return { root: tree.root, conflicts: left.map(relocate) };
}
