// What a merge means to the snapshot that follows it.
import { toText } from '../../base/bytes.js';
import { VarveError } from '../../base/errors.js';
import { REF } from '../../dag/ref-names.js';
import { diffPaths } from '../../scheme/filesystem/path-diff.js';
import type { Hash } from '../../store/hash.js';
import type { Repository } from '../repository.js';
import { openConflicts, type PendingMerge, readPendingMerge } from './pending-merge.js';

const RECENT_OPERATIONS = 100;

/** The merge that a snapshot would end, if any. Throws `conflict` while it has open conflicts. */
export function mergeToConclude(repository: Repository, branch: string): PendingMerge | undefined {
  const pending = readPendingMerge(repository, branch);
  const [first, ...others] = openConflicts(pending);
  if (first === undefined) return pending;
  const path = toText(first.path) || '.';
  const message =
    others.length === 0
      ? `a conflict remains in ${path}`
      : `conflicts remain in ${path} and ${others.length} more`;
  const hint = 'settle each and run `varve resolve PATH`, or drop the merge with `varve merge --abort`';
  throw new VarveError('conflict', message, hint);
}

/** A fast-forward gives files new times. If nothing has happened since, that is no change to record. */
export function isOnlyRestamped(repository: Repository, branch: string, head: Hash, root: Hash): boolean {
  let left = RECENT_OPERATIONS;
  for (const { kind, changes } of repository.refs.operations()) {
    const after = (prefix: string): string | undefined =>
      changes.find(({ name }) => name === prefix + branch)?.after;
    if (after(REF.head) === undefined && --left > 0) continue;
    if (kind !== 'merge' || after(REF.head) !== head || after(REF.work) !== root) return false;
    return diffPaths(repository.versionTree(head), repository.tree(root)).next().done === true;
  }
  return false;
}
