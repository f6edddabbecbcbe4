// How `merge`, `resolve` and `status` show conflicts.
import { VarveError } from '../base/errors.js';
import { pathText } from '../library/open/path-text.js';
import type { ConflictReason, TreeConflict } from '../scheme/filesystem/merge/conflict.js';
import type { Side } from '../scheme/scheme.js';
import type { Output } from './output.js';
import type { Target } from './target.js';

const EXPLANATIONS: Record<ConflictReason, string> = {
  content: 'both sides changed the same lines',
  binary: 'both sides changed it, and it cannot be merged by line',
  'both-added': 'both sides added it, with different content',
  metadata: 'the sides gave it different permissions, owners or attributes',
  'edit-delete': 'one side changed it, and the other deleted it',
  'rename-delete': 'one side moved it here, and the other deleted it',
  'directory-deleted': 'one side put it here, and the other deleted the directory',
  'both-renamed': 'the sides moved it to different places',
  'file-directory': 'it is a file on one side and a directory on the other',
  'same-name': 'each side put something else here',
  cycle: 'the moves of both sides would put it inside itself',
};

function explain({ reason, copy, moves }: TreeConflict, target: Target): string {
  const [move] = moves?.theirs ?? [];
  if (copy !== undefined) return `${EXPLANATIONS[reason]}; theirs is ${target.shownPath(copy)}`;
  if (reason === 'both-renamed' && move?.to !== undefined) {
    const path = [move.to.directory, ...move.to.names].filter(Boolean).join('/');
    return `${EXPLANATIONS[reason]}; theirs moved it to ${target.shownPath(path)}`;
  }
  if (!reason.includes('-delete')) return EXPLANATIONS[reason];
  const [one, other] = move === undefined ? ['they', 'we'] : ['we', 'they'];
  return EXPLANATIONS[reason].replace('one side', one).replace('the other', other);
}

export const conflictLine = (conflict: TreeConflict, target: Target, output: Output): string =>
  `${output.paint('red', 'conflict')}  ${target.shownPath(conflict.path)} (${explain(conflict, target)})`;

export function* conflictsJson(conflicts: Iterable<TreeConflict>): Generator<object> {
  for (const { path, reason, copy } of conflicts) {
    yield { path: pathText(path), reason, copy: copy && pathText(copy) };
  }
}

export const nextStep = (open: number): string =>
  open === 0
    ? 'No conflicts remain: `varve snapshot` records the merge'
    : 'Settle each and run `varve resolve PATH`, then `varve snapshot`; or run `varve merge --abort`';

/** The side that `--ours` or `--theirs` names. */
export function chosenSide({ ours, theirs }: Partial<Record<Side, boolean | undefined>>): Side | undefined {
  if (ours && theirs)
    throw new VarveError('usage', '--ours and --theirs exclude each other', 'give one of them');
  return ours ? 'ours' : theirs ? 'theirs' : undefined;
}
