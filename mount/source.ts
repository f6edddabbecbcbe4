import { PosixError } from '../base/posix-error.js';
import type { RevisionContext } from '../dag/revision.js';
import { Overlay } from '../extents/overlay.js';
import type { Hash } from '../store/hash.js';
import type { WorkingState } from '../volume/posix/working-state.js';
import type { Repository } from '../volume/repository.js';
import type { Workspace } from '../volume/workspace.js';

/** What a read-only mount shows, for as long as it is mounted. */
export interface FixedTree {
  branch: string;
  /** What `HEAD` means there. */
  head: Hash | undefined;
  root: Hash;
}

/** What a mount serves: a workspace, or a tree that never changes. */
export interface Source {
  readonly repository: Repository;
  readonly state: WorkingState;
  /** Undefined when read-only. */
  readonly workspace: Workspace | undefined;
  revisions(): RevisionContext;
}

export function writableSource(workspace: Workspace): Source {
  const { repository } = workspace;
  repository.pinsReads = false;
  return { repository, state: workspace, workspace, revisions: () => repository.revisions(workspace.branch) };
}

export function fixedSource(repository: Repository, { branch, head, root }: FixedTree): Source {
  repository.pinsReads = false;
  // Until the repository is closed.
  repository.pin('root', root);
  if (head !== undefined) repository.pin('version', head);
  const state: WorkingState = {
    view: new Overlay(repository.tree(root)),
    change: () => {
      throw new PosixError('EROFS');
    },
    isHeld: () => false,
  };
  const revisions = (): RevisionContext => ({ ...repository.revisions(branch), head });
  return { repository, state, workspace: undefined, revisions };
}
