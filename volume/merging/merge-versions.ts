import { toText } from '../../base/bytes.js';
import { VarveError } from '../../base/errors.js';
import { baseRoot } from '../../dag/merge-base.js';
import { filesystemScheme } from '../../scheme/filesystem/filesystem-scheme.js';
import { ROOT_ID } from '../../scheme/filesystem/inode.js';
import type { TreeConflict } from '../../scheme/filesystem/merge/conflict.js';
import { isAlike } from '../../scheme/filesystem/merge/content.js';
import { mergeTrees } from '../../scheme/filesystem/merge/merge-trees.js';
import type { Tree, TreePath } from '../../scheme/filesystem/tree.js';
import type { Merged } from '../../scheme/scheme.js';
import { type Hash, shortHash } from '../../store/hash.js';
import type { Repository } from '../repository.js';
import type { MergeInputs } from './pending-merge.js';

export function mergeVersions(repository: Repository, inputs: MergeInputs): Merged<TreeConflict> {
  const { ours, theirs, bases, labels, favour } = inputs;
  // An older ancestor would do no better: a change that one side took back since would silently return.
  const pruned = bases.find((id) => repository.isPruned(id));
  if (pruned !== undefined) {
    const message = `the merge base ${shortHash(pruned)} was pruned, so what each side changed is unknown`;
    throw new VarveError('pruned', message, 'name another version to compare both with, as in `--base REV`');
  }
  const roots = {
    base: baseRoot(repository, bases),
    ours: repository.rootOf(ours),
    theirs: repository.rootOf(theirs),
  };
  return mergeTrees(repository.store, roots, { labels, choose: favour && (() => favour) });
}

/** What a branch with no snapshots started from: its own root directory, empty. */
export function unbornRoot(working: Tree): Hash {
  const { store } = working;
  return filesystemScheme.apply(store, filesystemScheme.empty(store), (editor) =>
    editor.put(working.linkedInode(ROOT_ID)),
  );
}

/**
 * The working state, with what a merge changed in `head`. Unsnapshotted changes stay as they are. If any is in
 * the merge's way, or at one of its conflicts, the merge is refused.
 */
export function applyToWorking(
  working: Tree,
  head: Hash,
  merged: Merged<TreeConflict>,
  repository: Repository,
): Hash {
  const roots = { base: head, ours: working.root, theirs: merged.root };
  const { root, conflicts } = mergeTrees(repository.store, roots, { wholeFiles: true });
  const [expected, result] = [repository.tree(merged.root), repository.tree(root)];
  const isDisturbed = (path: TreePath): boolean => {
    const [wanted, found] = [expected.resolve(path), result.resolve(path)];
    return wanted !== undefined && (found === undefined || !isAlike(result, wanted, found));
  };
  const blocked = new Set([
    ...conflicts.map(({ path }) => path),
    ...merged.conflicts.flatMap(pathsOf).filter(isDisturbed),
  ]);
  const [first] = blocked;
  if (first === undefined) return root;
  const others = blocked.size === 1 ? '' : ` and ${blocked.size - 1} more`;
  const message = `the merge would overwrite changes to ${toText(first) || '.'}${others} that are in no snapshot`;
  throw new VarveError('refused', message, 'record them with `varve snapshot`, and merge again');
}

function pathsOf({ path, copy, moves }: TreeConflict): TreePath[] {
  const moved = [...(moves?.ours ?? []), ...(moves?.theirs ?? [])].map(({ from }) => from);
  return copy === undefined ? [path, ...moved] : [path, copy, ...moved];
}
