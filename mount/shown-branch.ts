// Which branch a mount point shows, kept until it is unmounted so that a mount after a crash can go back to it.
import { hash } from 'node:crypto';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { replaceFile } from '../base/files.js';
import { namesUnder } from '../dag/named-refs.js';
import { REF } from '../dag/ref-names.js';
import type { StoreAccess } from '../dag/version-store.js';
import { bufferDirectory } from '../volume/claimed-branch.js';
import type { Repository } from '../volume/repository.js';
import { socketDirectory } from './control/protocol.js';

const recordPath = (store: string, mountpoint: string): string =>
  join(socketDirectory(store), `${hash('sha256', mountpoint).slice(0, 32)}.shown`);

/** Not the name itself, which an encrypted store hides. */
const recordOf = (access: StoreAccess, branch: string): string =>
  `1 ${basename(bufferDirectory(access, branch))}\n`;

export function forgetShownBranch(store: string, mountpoint: string): void {
  rmSync(recordPath(store, mountpoint), { force: true });
}

export function recordShownBranch(access: StoreAccess, mountpoint: string, branch: string): void {
  try {
    replaceFile(recordPath(access.path, mountpoint), recordOf(access, branch));
  } catch (error) {
    forgetShownBranch(access.path, mountpoint);
    throw error;
  }
}

/** The branch that was mounted there and never unmounted, if it still exists. */
export function shownBranch({ access, refs }: Repository, mountpoint: string): string | undefined {
  const path = recordPath(access.path, mountpoint);
  if (!existsSync(path)) return undefined;
  const record = readFileSync(path, 'utf8');
  for (const branch of namesUnder(refs, REF.work)) {
    if (recordOf(access, branch) === record) return branch;
  }
  return undefined;
}
