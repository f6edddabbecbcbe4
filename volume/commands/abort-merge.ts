import { codeOf } from '../../base/errors.js';
import { writeCheckpoint } from '../../dag/checkpoints.js';
import { REF } from '../../dag/ref-names.js';
import type { TreeConflict } from '../../scheme/filesystem/merge/conflict.js';
import { mergeTrees } from '../../scheme/filesystem/merge/merge-trees.js';
import { Settler } from '../../scheme/filesystem/merge/settler.js';
import type { Tree } from '../../scheme/filesystem/tree.js';
import type { Side } from '../../scheme/scheme.js';
import type { Hash } from '../../store/hash.js';
import { mergeVersions } from '../merging/merge-versions.js';
import { type PendingMerge, recordMerge, requirePendingMerge } from '../merging/pending-merge.js';
import type { Repository } from '../repository.js';
import type { Command } from './command.js';

/** In the reverse merge the head is "theirs". It wins, except where that would remove someone's work. */
function chooseInReverse({ reason, sources }: TreeConflict): Side | undefined {
  const isInBoth = sources?.base !== undefined && sources.ours !== undefined && sources.theirs !== undefined;
  return isInBoth || reason === 'both-renamed' ? 'theirs' : undefined;
}

/** The working state less what the merge and `resolve` did to it, which is found by merging backwards. */
function withoutMerge(repository: Repository, pending: PendingMerge, working: Tree): Hash {
  const sources = {
    ours: repository.versionTree(pending.ours),
    theirs: repository.versionTree(pending.theirs),
  };
  const merged = mergeVersions(repository, pending);
  const resolutions = new Map(
    merged.conflicts.map((each, index) => [each, pending.conflicts[index]?.resolution]),
  );
  const resolved = new Settler(repository.tree(merged.root), sources);
  resolved.settleAll(merged.conflicts, (conflict) => {
    const resolution = resolutions.get(conflict);
    if (resolution === 'edited') resolved.dropCopy(conflict);
    return resolution === 'edited' ? undefined : resolution;
  });
  const roots = { base: resolved.finish().tree.root, ours: working.root, theirs: sources.ours.root };
  const { root } = mergeTrees(repository.store, roots, { choose: chooseInReverse });

  // Edits to a file in conflict were part of the merge, so it goes back whole.
  const reverted = new Settler(repository.tree(root), sources);
  const contested = merged.conflicts.flatMap(({ reason, sources: ids, fields }) => {
    const [path] = ids?.ours === undefined ? [] : sources.ours.paths(sources.ours.linkedInode(ids.ours));
    return path === undefined ? [] : [{ path, reason, sources: ids, fields }];
  });
  reverted.settleAll(contested, () => 'ours');
  return reverted.finish().tree.root;
}

export interface AbortResult {
  /** The head, which a merge with conflicts never moved. */
  id: Hash;
  /** A checkpoint of the working state as it was. */
  saved: Hash;
}

export const abortMerge: Command<{ author: string }, AbortResult> = {
  isExclusive: true,

  run({ repository, branch }, { author }) {
    const pending = requirePendingMerge(repository, branch);
    const before = repository.workingRoot(branch);
    let after: Hash;
    try {
      after = withoutMerge(repository, pending, repository.tree(before));
    } catch (error) {
      // With the base pruned since, the merge's changes cannot be told from others. The checkpoint has them all.
      if (codeOf(error) !== 'pruned') throw error;
      after = repository.rootOf(pending.ours);
    }
    const description = `abort the merge of ${pending.labels.theirs}`;
    const message = `Before aborting the merge of ${pending.labels.theirs}`;
    const checkpoint = writeCheckpoint(repository, branch, { root: before, author, message });
    const changes = [
      { name: REF.work + branch, before, after },
      checkpoint,
      ...recordMerge(repository, branch),
    ];
    repository.commit(changes, { kind: 'abort', description, branch });
    return { id: pending.ours, saved: checkpoint.after };
  },
};
