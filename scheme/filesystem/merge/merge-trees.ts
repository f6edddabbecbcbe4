import type { Store } from '../../../store/store.js';
import type { Merged, MergeOptions, MergeRoots } from '../../scheme.js';
import { Tree } from '../tree.js';
import type { TreeConflict } from './conflict.js';
import { listConflicts } from './conflict-list.js';
import { Items } from './items.js';
import { Layout } from './layout.js';
import { ResultWriter } from './result-writer.js';
import { Settler } from './settler.js';

export interface TreeMergeOptions extends MergeOptions<TreeConflict> {
  /** Makes any two different changes to one file's bytes a conflict. */
  readonly wholeFiles?: boolean;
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
  const { labels = { ours: 'ours', theirs: 'theirs' }, wholeFiles, choose } = options;
  const trees = {
    base: new Tree(store, roots.base),
    ours: new Tree(store, roots.ours),
    theirs: new Tree(store, roots.theirs),
  };
  const items = new Items(trees);
  const layout = new Layout(items);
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
