import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../base/errors.js';
import type { StoreAccess } from '../dag/version-store.js';
import type { Hash } from '../store/hash.js';
import { hasBufferedChanges } from '../volume/claimed-branch.js';
import type { ArgumentOf, CommandName, ResultOf } from '../volume/commands/registry.js';
import type { Repository } from '../volume/repository.js';
import { Workspace } from '../volume/workspace.js';
import { ControlClient } from './control/client.js';
import type { MountInfo } from './control/protocol.js';

const PATIENCE_MILLISECONDS = 60_000;
const RETRY_MILLISECONDS = 25;

export interface ConnectedMount {
  client: ControlClient;
  info: MountInfo;
}

/** The daemon that has a branch mounted writable, if there is one. The caller closes its client. */
export async function findWriter({ path }: StoreAccess, branch: string): Promise<ConnectedMount | undefined> {
  for await (const [client, info] of ControlClient.all(path)) {
    if (info.branch === branch && info.fixed === undefined) return { client, info };
    client.close();
  }
  return undefined;
}

/** Repeats `attempt` while a branch is in use, as it is for a moment by a command or a daemon that is ending. */
export async function whenFree<T>(attempt: () => Promise<T>): Promise<T> {
  for (const deadline = performance.now() + PATIENCE_MILLISECONDS; ; await sleep(RETRY_MILLISECONDS)) {
    try {
      return await attempt();
    } catch (error) {
      if (codeOf(error) !== 'in-use' || performance.now() > deadline) throw error;
    }
  }
}

/** The daemon that has the branch, or else the branch itself, opened here. The caller closes either. */
export const reachBranch = (repository: Repository, branch: string): Promise<ConnectedMount | Workspace> =>
  whenFree(
    async () => (await findWriter(repository.access, branch)) ?? Workspace.open(repository, { branch }),
  );

/** Acts on a branch's working state: through its daemon when it is mounted, and in this process when not. */
export class BranchHandle {
  readonly #repository: Repository;
  readonly #branch: string;

  constructor(repository: Repository, branch: string) {
    this.#repository = repository;
    this.#branch = branch;
  }

  /** Puts all changes so far in the store, those that a crash left included, and returns their root. */
  async flush(): Promise<Hash> {
    const writer = await findWriter(this.#repository.access, this.#branch);
    writer?.client.close();
    if (writer === undefined && !hasBufferedChanges(this.#repository, this.#branch)) {
      return this.#repository.workingRoot(this.#branch);
    }
    return this.#use(
      async (client) => (await client.call('flush')).root,
      (workspace) => workspace.flush(),
    );
  }

  execute<Name extends CommandName>(name: Name, argument: ArgumentOf<Name>): Promise<ResultOf<Name>> {
    return this.#use(
      (client) => client.call('execute', name, argument) as Promise<ResultOf<Name>>,
      (workspace) => workspace.execute(name, argument),
    );
  }

  async #use<T>(
    mounted: (client: ControlClient) => Promise<T>,
    local: (workspace: Workspace) => Promise<T>,
  ): Promise<T> {
    const owner = await reachBranch(this.#repository, this.#branch);
    if (owner instanceof Workspace) return local(owner).finally(() => owner.close());
    return mounted(owner.client).finally(() => owner.client.close());
  }
}
