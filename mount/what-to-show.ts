import { VarveError } from '../base/errors.js';
import { resolveRevision } from '../dag/revision.js';
import type { StoreAccess } from '../dag/version-store.js';
import { Repository } from '../volume/repository.js';
import { BranchHandle, findWriter } from './branch-handle.js';
import type { DaemonOptions } from './daemon.js';
import { shownBranch } from './shown-branch.js';

export interface Wanted {
  branch?: string | undefined;
  at?: string | undefined;
  readOnly?: boolean | undefined;
}

/** Works out what a new mount serves, and refuses a branch that is mounted writable already. */
export async function whatToShow(
  access: StoreAccess,
  mountpoint: string,
  wanted: Wanted,
): Promise<DaemonOptions['shows']> {
  const repository = Repository.open(access);
  try {
    const branch = wanted.branch ?? shownBranch(repository, mountpoint) ?? repository.defaultBranch;
    repository.workingRoot(branch);
    if (wanted.at !== undefined) {
      const head = resolveRevision(repository.revisions(branch), wanted.at);
      return { branch, head, root: repository.versionTree(head).root };
    }
    if (wanted.readOnly) {
      return {
        branch,
        root: await new BranchHandle(repository, branch).flush(),
        head: repository.head(branch),
      };
    }
    const writer = await findWriter(access, branch);
    if (writer === undefined) return branch;
    writer.client.close();
    const message = `branch ${branch} of the store ${access.path} is in use, mounted at ${writer.info.mountpoint}`;
    throw new VarveError(
      'in-use',
      message,
      'mount another branch with --branch, or this one with --read-only',
    );
  } finally {
    repository.close();
  }
}
