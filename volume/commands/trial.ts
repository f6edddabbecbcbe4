// The two ends of `varve try`: a fork of the working state, and taking its changes back in.
import { checkNewName, newBranch } from '../../dag/named-refs.js';
import { REF } from '../../dag/ref-names.js';
import type { ConflictReason } from '../../scheme/filesystem/merge/conflict.js';
import { mergeTrees } from '../../scheme/filesystem/merge/merge-trees.js';
import type { TreePath } from '../../scheme/filesystem/tree.js';
import type { Hash } from '../../store/hash.js';
import type { Command } from './command.js';

/** Makes a branch of the working state as it is. It is not an operation, since the fork does not last. */
export const fork: Command<{ name: string }, { branch: string; root: Hash }> = {
  isExclusive: false,

  run({ repository, branch }, { name }) {
    checkNewName(repository.refs, 'branch', name);
    const root = repository.workingRoot(branch);
    repository.commit(newBranch(name, repository.head(branch), root));
    return { branch, root };
  },
};

export interface KeepRequest {
  /** The fork's root at its start, and at its end. The caller keeps both from the collector. */
  base: Hash;
  result: Hash;
  description: string;
}

/** Merges a fork's changes into the working state, which may have moved on. With any conflict it changes nothing. */
export const keepFork: Command<KeepRequest, { conflicts: { path: TreePath; reason: ConflictReason }[] }> = {
  isExclusive: true,

  run({ repository, branch }, { base, result, description }) {
    const ours = repository.workingRoot(branch);
    // A merge gives files the current time, which would make a build that ran in the fork look out of date.
    const { root, conflicts } =
      ours === base
        ? { root: result, conflicts: [] }
        : mergeTrees(repository.store, { base, ours, theirs: result });
    if (conflicts.length === 0 && root !== ours) {
      repository.commit([{ name: REF.work + branch, before: ours, after: root }], {
        kind: 'try',
        description,
        branch,
      });
    }
    return { conflicts: conflicts.map(({ path, reason }) => ({ path, reason })) };
  },
};
