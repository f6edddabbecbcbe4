import { checkNewName } from '../../dag/named-refs.js';
import { REF } from '../../dag/ref-names.js';
import type { RefChange } from '../../dag/refs.js';
import { filesystemScheme } from '../../scheme/filesystem/filesystem-scheme.js';
import { type Hash, shortHash } from '../../store/hash.js';
import { isOnlyRestamped, mergeToConclude } from '../merging/conclusion.js';
import { recordMerge } from '../merging/pending-merge.js';
import type { Command } from './command.js';

export interface SnapshotRequest {
  message: string;
  author: string;
  tag?: string | undefined;
}

export interface SnapshotResult {
  id: Hash;
  /** False when nothing had changed, and `id` is the head as it was. */
  created: boolean;
}

export const snapshot: Command<SnapshotRequest, SnapshotResult> = {
  isExclusive: false,

  run({ repository, branch }, { message, author, tag }) {
    const { history, refs } = repository;
    if (tag !== undefined) checkNewName(refs, 'tag', tag);
    const head = repository.head(branch);
    const root = repository.workingRoot(branch);
    const merging = mergeToConclude(repository, branch);
    const parents = [head, merging?.theirs].filter((id) => id !== undefined);
    const fields = {
      scheme: filesystemScheme.name,
      root,
      parents,
      time: Date.now(),
      author,
      message: message || (merging?.message ?? ''),
    };
    const isUnchanged =
      head !== undefined &&
      merging === undefined &&
      (history.read(head).root === root || isOnlyRestamped(repository, branch, head, root));
    const id = isUnchanged ? head : history.write({ ...fields, automatic: false }).id;

    const changes: RefChange[] = isUnchanged ? [] : [{ name: REF.head + branch, before: head, after: id }];
    changes.push(...recordMerge(repository, branch));
    if (tag !== undefined) changes.push({ name: REF.tag + tag, before: undefined, after: id });
    if (changes.length > 0) {
      repository.commit(changes, { kind: 'snapshot', description: `snapshot ${shortHash(id)}`, branch });
    }
    return { id, created: !isUnchanged };
  },
};
