import { VarveError } from '../../base/errors.js';
import { Turns } from '../../base/turns.js';
import type { StoreAccess } from '../../dag/version-store.js';
import { reachBranch } from '../../mount/branch-handle.js';
import { Repository } from '../../volume/repository.js';
import { Workspace } from '../../volume/workspace.js';
import { FileEditor } from './file-editor.js';

/** After this long with no use, the branch is flushed and left to other processes. */
const IDLE_MILLISECONDS = 1000;

/** The open branch, which stays open until the lease is released. */
export interface Lease {
  readonly workspace: Workspace;
  readonly editor: FileEditor;
  readonly isHeld: boolean;
  release(): void;
}

const writers = new Map<string, BranchWriter>();
const keyOf = ({ path }: StoreAccess, branch: string): string => `${path}\0${branch}`;

/** A branch has one writer, so all of this thread's volumes that are on it share this one. */
export class BranchWriter {
  readonly #access: StoreAccess;
  readonly #branch: string;
  readonly #turns = new Turns();
  /** Each with the volume that holds it. */
  readonly #leases = new Map<Lease, object>();
  readonly #volumes = new Set<object>();
  #open: { workspace: Workspace; editor: FileEditor } | undefined;
  #idle: NodeJS.Timeout | undefined;
  /** Of a save that nobody was waiting for. The next call hears of it. */
  #failure: unknown;

  private constructor(access: StoreAccess, branch: string) {
    this.#access = access;
    this.#branch = branch;
  }

  static join(access: StoreAccess, branch: string, volume: object): BranchWriter {
    const writer = writers.get(keyOf(access, branch)) ?? new BranchWriter(access, branch);
    writers.set(keyOf(access, branch), writer);
    writer.#volumes.add(volume);
    return writer;
  }

  static isJoined(access: StoreAccess, branch: string): boolean {
    return writers.has(keyOf(access, branch));
  }

  /** Opens the branch for writing if need be. */
  take(volume: object): Promise<Lease> {
    return this.#inTurn(async () => {
      this.#open ??= await this.#start();
      return this.#lease(this.#open, volume);
    });
  }

  takeIfOpen(volume: object): Promise<Lease | undefined> {
    return this.#inTurn(() => this.#open && this.#lease(this.#open, volume));
  }

  /** Ends the volume's leases, and saves its changes. The branch is free then, unless another volume is using it. */
  letGo(volume: object): Promise<void> {
    for (const [lease, holder] of this.#leases) if (holder === volume) lease.release();
    return this.#inTurn(async () => {
      await (this.#leases.size === 0 ? this.#stop() : this.#open?.workspace.save());
    });
  }

  async leave(volume: object): Promise<void> {
    try {
      await this.letGo(volume);
    } finally {
      this.#volumes.delete(volume);
      if (this.#volumes.size === 0) writers.delete(keyOf(this.#access, this.#branch));
    }
  }

  #inTurn<T>(task: () => T | Promise<T>): Promise<T> {
    return this.#turns.take(() => {
      const failure = this.#failure;
      this.#failure = undefined;
      if (failure !== undefined) throw failure;
      return task();
    });
  }

  #lease(open: Pick<Lease, 'workspace' | 'editor'>, volume: object): Lease {
    const lease = {
      ...open,
      isHeld: true,
      release: (): void => {
        lease.isHeld = false;
        if (this.#leases.delete(lease)) this.#idle?.refresh();
      },
    };
    this.#leases.set(lease, volume);
    return lease;
  }

  async #start(): Promise<Pick<Lease, 'workspace' | 'editor'>> {
    const repository = Repository.open(this.#access);
    repository.pinsReads = false;
    try {
      const owner = await reachBranch(repository, this.#branch);
      if (owner instanceof Workspace) {
        // It keeps the process alive, so a program that forgets to close loses nothing.
        this.#idle = setTimeout(() => void this.#turns.take(() => this.#stopIfIdle()), IDLE_MILLISECONDS);
        return { workspace: owner, editor: new FileEditor(owner) };
      }
      owner.client.close();
      const message = `branch ${this.#branch} is mounted at ${owner.info.mountpoint}`;
      throw new VarveError('in-use', message, 'change its files through that mount');
    } catch (error) {
      repository.close();
      throw error;
    }
  }

  async #stopIfIdle(): Promise<void> {
    if (this.#leases.size > 0) return;
    await this.#stop().catch((error) => {
      this.#failure = error;
    });
  }

  async #stop(): Promise<void> {
    const workspace = this.#open?.workspace;
    clearTimeout(this.#idle);
    [this.#open, this.#idle] = [undefined, undefined];
    await workspace?.close().finally(() => workspace.repository.close());
  }
}
