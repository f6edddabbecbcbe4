import { branchAt, writeCheckpoint } from '../../dag/checkpoints.js';
import { ROOT_ID } from '../../scheme/filesystem/inode.js';
import type { Hash } from '../../store/hash.js';
import type { Repository } from '../repository.js';
import type { Command } from './command.js';

/** Whether the flushed working state differs from the branch's last snapshot or checkpoint. */
export function isUnrecorded(repository: Repository, branch: string): boolean {
  if (!repository.hasBranch(branch)) return false;
  const root = repository.workingRoot(branch);
  const last = branchAt(repository, branch);
  if (last === undefined) return repository.tree(root).linkedInode(ROOT_ID).size > 0;
  return repository.history.read(last.id).root !== root;
}

/** Gives null when there was nothing new to record. It is not an operation, so `undo` passes over it. */
export const checkpoint: Command<{ author: string }, { id: Hash | null }> = {
  isExclusive: false,

  run({ repository, branch }, { author }) {
    if (!isUnrecorded(repository, branch)) return { id: null };
    const change = writeCheckpoint(repository, branch, {
      root: repository.workingRoot(branch),
      author,
      message: '',
    });
    repository.commit([change]);
    return { id: change.after };
  },
};
