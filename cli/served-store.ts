// What `varve serve` needs to offer an ordinary store, whose branches may be mounted.
import { present } from '../base/errors.js';
import { checkNewName } from '../dag/named-refs.js';
import { REF } from '../dag/ref-names.js';
import type { VersionStore } from '../dag/version-store.js';
import { BranchHandle } from '../mount/branch-handle.js';
import { ControlClient } from '../mount/control/client.js';
import type { HeadUpdate } from '../remote/fetch.js';
import { headLabel } from '../remote/remote.js';
import type { StoreKey } from '../store/keys.js';
import { readStoreDescription } from '../store/store-directory.js';
import { newBranch } from '../volume/commands/branch.js';
import { Repository } from '../volume/repository.js';
import { givenPassphrase, PASSPHRASE } from './passphrase.js';
import { remoteSettings } from './remote-settings.js';
import { storeAccess } from './store-access.js';

/** Without `master`, an encrypted store opens only if it is mounted, or `serve` was given its passphrase. */
export async function openServed(
  path: string,
  master: string | undefined,
  via: string[],
): Promise<Repository | undefined> {
  const wrapped = readStoreDescription(path).encryption;
  const open = (key: StoreKey | undefined): Repository =>
    Repository.open({ path, key, remotes: { ...remoteSettings(), via } });
  if (wrapped === undefined || master !== undefined)
    return open(wrapped && { master: present(master), wrapped });
  if (givenPassphrase(PASSPHRASE) !== undefined) return open((await storeAccess(path)).key);
  for await (const [client] of ControlClient.all(path)) {
    return open((await storeAccess(path, client).finally(() => client.close())).key);
  }
  return undefined;
}

/** A branch that exists moves through its own daemon, so the branches of one push move one by one. */
export async function moveHeads(versions: VersionStore, updates: HeadUpdate[]): Promise<void> {
  const repository = versions as Repository;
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
      await new BranchHandle(repository, short).execute('receive', { before, after });
      continue;
    }
    if (before === undefined) checkNewName(repository.refs, isTag ? 'tag' : 'branch', short);
    const changes =
      isTag || before !== undefined ? [update] : newBranch(short, after, repository.rootOf(present(after)));
    repository.commit(changes, note);
  }
}
