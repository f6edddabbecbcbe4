// What `varve serve` needs to offer an ordinary store, whose branches may be mounted.
import { present, VarveError } from '../base/errors.js';
import { checkNewName, newBranch } from '../dag/named-refs.js';
import { REF } from '../dag/ref-names.js';
import type { RefChange } from '../dag/refs.js';
import type { VersionStore } from '../dag/version-store.js';
import { BranchHandle } from '../mount/branch-handle.js';
import { ControlClient } from '../mount/control/client.js';
import type { HeadUpdate } from '../remote/fetch.js';
import { headLabel } from '../remote/remote.js';
import type { StoreKey } from '../store/keys.js';
import { readStoreDescription } from '../store/store-directory.js';
import { openBuiltIn } from '../volume/built-in-schemes.js';
import { Repository } from '../volume/repository.js';
import { givenPassphrase, PASSPHRASE } from './passphrase.js';
import { remoteSettings } from './remote-settings.js';
import { storeAccess } from './store-access.js';

/** Without `master`, an encrypted store opens only if it is mounted, or `serve` was given its passphrase. */
export async function openServed(
  path: string,
  master: string | undefined,
  via: string[],
): Promise<VersionStore | undefined> {
  const wrapped = readStoreDescription(path).encryption;
  const open = (key: StoreKey | undefined): VersionStore =>
    openBuiltIn({ path, key, remotes: { ...remoteSettings(), via } });
  if (wrapped === undefined || master !== undefined)
    return open(wrapped && { master: present(master), wrapped });
  if (givenPassphrase(PASSPHRASE) !== undefined) return open((await storeAccess(path)).key);
  for await (const [client] of ControlClient.all(path)) {
    return open((await storeAccess(path, client).finally(() => client.close())).key);
  }
  return undefined;
}

/** Where there are no files, a branch's working state is just its head's root. */
function movedWithRoot(versions: VersionStore, branch: string, update: HeadUpdate): RefChange[] {
  if (update.after !== undefined)
    return [update, versions.refs.change(REF.work + branch, versions.rootOf(update.after))];
  throw new VarveError(
    'refused',
    `a push cannot delete branch ${branch} of the store ${versions.access.path}`,
  );
}

/** A branch that exists moves through its own daemon, so the branches of one push move one by one. */
export async function moveHeads(repository: VersionStore, updates: HeadUpdate[]): Promise<void> {
  for (const update of updates.toSorted((a, b) => a.name.localeCompare(b.name))) {
    const { name, before, after } = update;
    const note = {
      kind: 'receive',
      description: `receive a push of ${headLabel(name)}`,
      branch: repository.defaultBranch,
    };
    const isTag = name.startsWith(REF.tag);
    const short = name.slice((isTag ? REF.tag : REF.head).length);
    if (!isTag && repository.hasBranch(short)) {
      if (repository instanceof Repository)
        await new BranchHandle(repository, short).execute('receive', { before, after });
      else repository.commit(movedWithRoot(repository, short, update), note);
      continue;
    }
    if (before === undefined) checkNewName(repository.refs, isTag ? 'tag' : 'branch', short);
    const changes =
      isTag || before !== undefined ? [update] : newBranch(short, after, repository.rootOf(present(after)));
    repository.commit(changes, note);
  }
}
