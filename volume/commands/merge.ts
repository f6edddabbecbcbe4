import { mergeBases } from '../../dag/merge-base.js';
import { REF } from '../../dag/ref-names.js';
import type { RefChange } from '../../dag/refs.js';
import { resolveRevision } from '../../dag/revision.js';
import { ROOT_ID } from '../../scheme/filesystem/inode.js';
import type { TreeConflict } from '../../scheme/filesystem/merge/conflict.js';
import { type ChangeKind, diffPaths } from '../../scheme/filesystem/path-diff.js';
import type { Tree, TreePath } from '../../scheme/filesystem/tree.js';
import type { Side } from '../../scheme/scheme.js';
import type { Hash } from '../../store/hash.js';
import { applyToWorking, mergeVersions, unbornRoot } from '../merging/merge-versions.js';
import { checkNotMerging, recordMerge } from '../merging/pending-merge.js';
import type { Repository } from '../repository.js';
import type { Command } from './command.js';

export interface MergeRequest {
  revision: string;
  author: string;
  message?: string | undefined;
  /** Settles every conflict this side's way. */
  favour?: Side | undefined;
  /** A revision to use in place of the common ancestor. */
  base?: string | undefined;
  dryRun?: boolean | undefined;
}

export type MergeOutcome = 'up-to-date' | 'fast-forward' | 'merged' | 'conflicts';

export interface PlannedChange {
  kind: ChangeKind;
  path: TreePath;
  from?: TreePath | undefined;
  before: { mode: number } | undefined;
  after: { mode: number } | undefined;
}

export interface MergeResult {
  outcome: MergeOutcome;
  /** The branch's head afterwards. Null if that takes a version which has not been recorded. */
  id: Hash | null;
  bases: Hash[];
  conflicts: TreeConflict[];
  /** For a dry run, what would change in the working state. */
  changes?: PlannedChange[];
}

interface Plan extends MergeResult {
  root: Hash;
  /** Apart from the working state's. */
  refChanges: RefChange[];
}

function plan(repository: Repository, branch: string, working: Tree, request: MergeRequest): Plan {
  const { revision, author, favour, message = `Merge ${revision} into ${branch}` } = request;
  const context = repository.revisions(branch);
  const [ours, theirs] = [context.head, resolveRevision(context, revision)];
  const base = request.base === undefined ? undefined : resolveRevision(context, request.base);
  const common = ours === undefined ? [] : mergeBases(repository, [ours], theirs);
  const moveHead = (id: Hash): RefChange[] => [{ name: REF.head + branch, before: ours, after: id }];
  if (ours !== undefined && common.includes(theirs)) {
    return {
      outcome: 'up-to-date',
      id: ours,
      bases: common,
      conflicts: [],
      root: working.root,
      refChanges: [],
    };
  }
  if (ours === undefined || common.includes(ours)) {
    const root = fastForward(repository, working, ours, repository.rootOf(theirs));
    return {
      outcome: 'fast-forward',
      id: theirs,
      bases: common,
      conflicts: [],
      root,
      refChanges: moveHead(theirs),
    };
  }

  const bases = base === undefined ? common : [base];
  const inputs = { ours, theirs, bases, labels: { ours: branch, theirs: revision }, favour };
  const merged = mergeVersions(repository, inputs);
  const headRoot = repository.rootOf(ours);
  const root =
    working.root === headRoot ? merged.root : applyToWorking(working, headRoot, merged, repository);
  const { conflicts } = merged;
  if (conflicts.length > 0) {
    const refChanges = recordMerge(repository, branch, { ...inputs, message, conflicts });
    return { outcome: 'conflicts', id: null, bases, conflicts, root, refChanges };
  }
  const { id } = repository.history.write({
    scheme: repository.scheme.name,
    root: merged.root,
    parents: [ours, theirs],
    time: Date.now(),
    author,
    message,
    automatic: false,
  });
  return {
    outcome: 'merged',
    id: request.dryRun ? null : id,
    bases,
    conflicts,
    root,
    refChanges: moveHead(id),
  };
}

/** The working state is edited and not replaced, so that what changes gets the current time. */
function fastForward(repository: Repository, working: Tree, head: Hash | undefined, root: Hash): Hash {
  // With nothing here that could be out of date, files keep their own times, as in a clone.
  if (head === undefined && working.linkedInode(ROOT_ID).size === 0) return root;
  const headRoot = head === undefined ? unbornRoot(working) : repository.rootOf(head);
  return applyToWorking(working, headRoot, { root, conflicts: [] }, repository);
}

function plannedChanges(from: Tree, to: Tree): PlannedChange[] {
  return Array.from(diffPaths(from, to), ({ kind, path, from, before, after }) => ({
    kind,
    path,
    from,
    before: before && { mode: before.mode },
    after: after && { mode: after.mode },
  }));
}

export const merge: Command<MergeRequest, MergeResult> = {
  isExclusive: true,

  run({ repository, branch }, request) {
    checkNotMerging(repository, branch);
    const working = repository.tree(repository.workingRoot(branch));
    const { root, refChanges, ...result } = plan(repository, branch, working, request);
    if (request.dryRun) return { ...result, changes: plannedChanges(working, repository.tree(root)) };
    if (refChanges.length > 0) {
      const work = { name: REF.work + branch, before: working.root, after: root };
      repository.commit([work, ...refChanges], {
        kind: 'merge',
        description: `merge ${request.revision}`,
        branch,
      });
    }
    return result;
  },
};
