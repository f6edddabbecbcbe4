// A merge that stopped at conflicts, from then until a snapshot or an abort ends it.
import { damaged, unknownFormat, VarveError } from '../../base/errors.js';
import { REF } from '../../dag/ref-names.js';
import type { RefChange } from '../../dag/refs.js';
import type { VersionStore } from '../../dag/version-store.js';
import { CONFLICT_REASONS, type TreeConflict } from '../../scheme/filesystem/merge/conflict.js';
import type { Side } from '../../scheme/scheme.js';
import { type Hash, isHash } from '../../store/hash.js';
import { MAX_BLOB_BYTES } from '../../store/store.js';

const FORMAT = 1;

/** All that decides a merge's result, so that an abort can work it out again. */
export interface MergeInputs {
  /** Versions. */
  ours: Hash;
  theirs: Hash;
  bases: Hash[];
  labels: Record<Side, string>;
  favour?: Side | undefined;
}

export interface RecordedConflict extends TreeConflict {
  /** Absent while it is open. `edited` means that the working state was accepted as it stood. */
  resolution?: Side | 'edited';
}

export interface PendingMerge extends MergeInputs {
  /** For the version that ends it, unless the snapshot gives another. */
  message: string;
  conflicts: RecordedConflict[];
}

export const openConflicts = (pending: PendingMerge | undefined): RecordedConflict[] =>
  pending?.conflicts.filter(({ resolution }) => resolution === undefined) ?? [];

export function readPendingMerge({ refs, store }: VersionStore, branch: string): PendingMerge | undefined {
  const hash = refs.get(REF.conflicts + branch) as Hash | undefined;
  if (hash === undefined) return undefined;
  const thing = `the merge under way on branch ${branch}`;
  const text = store.get(hash).toString();
  let record: Partial<PendingMerge> & { format?: unknown };
  try {
    record = { ...JSON.parse(text) };
  } catch (error) {
    throw damaged(`${thing} is not well-formed`, error);
  }
  const { format, ours, theirs, bases, labels, favour, message, conflicts } = record;
  if (typeof format === 'number' && format !== FORMAT) throw unknownFormat(thing, format);
  const isValid =
    format === FORMAT &&
    isHash(ours) &&
    isHash(theirs) &&
    Array.isArray(bases) &&
    bases.every(isHash) &&
    typeof labels?.ours === 'string' &&
    typeof labels.theirs === 'string' &&
    typeof message === 'string' &&
    Array.isArray(conflicts) &&
    conflicts.every((each) => typeof each?.path === 'string' && CONFLICT_REASONS.includes(each.reason));
  if (!isValid) throw damaged(`${thing} is not well-formed`);
  return { ours, theirs, bases, labels, favour, message, conflicts };
}

/** What the merges under way on any branch started from, which an abort needs. */
export function basesInUse(versions: VersionStore): Hash[] {
  return [...versions.refs.list(REF.conflicts)].flatMap(
    ({ name }) => readPendingMerge(versions, name.slice(REF.conflicts.length))?.bases ?? [],
  );
}

/** The ref changes that record a merge, or with none that end it. */
export function recordMerge(
  { refs, store }: VersionStore,
  branch: string,
  pending?: PendingMerge,
): RefChange[] {
  const bytes = pending && Buffer.from(JSON.stringify({ format: FORMAT, ...pending }));
  if (bytes !== undefined && bytes.length > MAX_BLOB_BYTES) {
    const hint = 'settle them all one way with --ours or --theirs';
    throw new VarveError('refused', 'the merge has too many conflicts to record', hint);
  }
  return [
    refs.change(REF.merging + branch, pending?.theirs),
    refs.change(REF.conflicts + branch, bytes && store.put(bytes, true)),
  ].filter(({ before, after }) => before !== after);
}

export function requirePendingMerge(versions: VersionStore, branch: string): PendingMerge {
  const pending = readPendingMerge(versions, branch);
  if (pending !== undefined) return pending;
  const hint = 'start one with `varve merge REV`, or take back a finished one with `varve undo`';
  throw new VarveError('refused', `no merge is under way on branch ${branch}`, hint);
}

/** For any command that would move the branch's head, but `snapshot`. */
export function checkNotMerging({ refs }: VersionStore, branch: string): void {
  if (refs.get(REF.merging + branch) === undefined) return;
  const hint = 'finish it with `varve resolve` and `varve snapshot`, or drop it with `varve merge --abort`';
  throw new VarveError('refused', `a merge is under way on branch ${branch}`, hint);
}
