import { checkNewName } from '../../dag/named-refs.js';
import { REF } from '../../dag/ref-names.js';
import type { RefChange } from '../../dag/refs.js';
import { filesystemScheme } from '../../scheme/filesystem/filesystem-scheme.js';
import { type Hash, shortHash } from '../../store/hash.js';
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
    const parents = head === undefined ? [] : [head];
    const fields = { scheme: filesystemScheme.name, root, parents, time: Date.now(), author, message };
    const isUnchanged = head !== undefined && history.read(head).root === root;
    const id = isUnchanged ? head : history.write({ ...fields, automatic: false }).id;

    const changes: RefChange[] = isUnchanged ? [] : [{ name: REF.head + branch, before: head, after: id }];
    if (tag !== undefined) changes.push({ name: REF.tag + tag, before: undefined, after: id });
    if (changes.length > 0) {
      repository.commit(changes, { kind: 'snapshot', description: `snapshot ${shortHash(id)}`, branch });
    }
    return { id, created: !isUnchanged };
  },
};
