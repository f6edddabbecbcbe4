import { toText } from '../../base/bytes.js';
import { VarveError } from '../../base/errors.js';
import { REF } from '../../dag/ref-names.js';
import type { TreeConflict } from '../../scheme/filesystem/merge/conflict.js';
import { mayBeText, readWhole } from '../../scheme/filesystem/merge/content.js';
import { Settler } from '../../scheme/filesystem/merge/settler.js';
import { hasConflictMarkers } from '../../scheme/filesystem/merge/text.js';
import type { Tree, TreePath } from '../../scheme/filesystem/tree.js';
import type { Side } from '../../scheme/scheme.js';
import { openConflicts, recordMerge, requirePendingMerge } from '../merging/pending-merge.js';
import type { Command } from './command.js';

export interface ResolveRequest {
  /** A directory stands for all the conflicts in it. */
  paths: TreePath[];
  /** Without one, the working state is accepted as it stands. */
  side?: Side | undefined;
}

export interface ResolveResult {
  resolved: TreePath[];
  /** Those of them that still look as the merge left them. */
  withMarkers: TreePath[];
  conflicts: TreeConflict[];
}

function* pathAndParents(path: TreePath): Generator<TreePath> {
  for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) yield path.slice(0, end);
  yield '';
}

/** The conflicts at or under the paths, and those inside what they put aside. */
function select(open: TreeConflict[], paths: TreePath[]): TreeConflict[] {
  const namesOf = ({ path, copy }: TreeConflict): TreePath[] => [...pathAndParents(path), copy ?? path];
  const known = new Set(open.flatMap(namesOf));
  const unknown = paths.find((path) => !known.has(path));
  if (unknown !== undefined) {
    const message = `there is no conflict in ${toText(unknown) || 'the working state'}`;
    throw new VarveError('not-found', message, 'run `varve status` to list the conflicts');
  }
  const wanted = new Set(paths);
  const isWanted = (conflict: TreeConflict): boolean => namesOf(conflict).some((name) => wanted.has(name));
  for (const { copy } of open.filter(isWanted)) if (copy !== undefined) wanted.add(copy);
  return open.filter(isWanted);
}

function showsMarkers(tree: Tree, { path, reason }: TreeConflict): boolean {
  const file = reason === 'content' || reason === 'both-added' ? tree.resolve(path) : undefined;
  return file !== undefined && mayBeText(file) && hasConflictMarkers(readWhole(tree, file));
}

export const resolve: Command<ResolveRequest, ResolveResult> = {
  isExclusive: true,

  run({ repository, branch }, { paths, side }) {
    const pending = requirePendingMerge(repository, branch);
    const chosen = select(openConflicts(pending), paths);
    const working = repository.tree(repository.workingRoot(branch));
    const settler = new Settler(working, {
      ours: repository.versionTree(pending.ours),
      theirs: repository.versionTree(pending.theirs),
    });
    if (side === undefined) for (const conflict of chosen) settler.dropCopy(conflict);
    const [stuck] = side === undefined ? [] : settler.settleAll(chosen, () => side);
    if (stuck !== undefined) {
      const message = `${toText(stuck.path)} cannot be made as in ${pending.labels[side ?? 'ours']}: it has gone, or something is in the way`;
      throw new VarveError('refused', message, 'arrange it by hand, then run `varve resolve` with no side');
    }
    const { tree, relocate } = settler.finish();
    const done = new Set(chosen);
    const conflicts = pending.conflicts.map((conflict) =>
      done.has(conflict) ? { ...conflict, resolution: side ?? ('edited' as const) } : relocate(conflict),
    );
    const next = { ...pending, conflicts };
    const resolved = [...new Set(chosen.map(({ path }) => path))];
    const description = `resolve ${resolved.length === 1 ? toText(resolved.join()) || '.' : `${resolved.length} paths`}`;
    // Undoing it must not take back later edits unless it changed the working state itself.
    const work =
      tree.root === working.root ? [] : [{ name: REF.work + branch, before: working.root, after: tree.root }];
    repository.commit([...work, ...recordMerge(repository, branch, next)], {
      kind: 'resolve',
      description,
      branch,
    });
    const withMarkers = side === undefined ? chosen.filter((each) => showsMarkers(tree, each)) : [];
    return { resolved, withMarkers: withMarkers.map(({ path }) => path), conflicts: openConflicts(next) };
  },
};
