import { damageIn } from '../base/database-health.js';
import { toVarveError, VarveError } from '../base/errors.js';
import { NotReady } from '../base/posix-error.js';
import { Turns } from '../base/turns.js';
import type { Overlay } from '../extents/overlay.js';
import type { WriteBuffer } from '../extents/write-buffer.js';
import type { InodeId } from '../scheme/filesystem/inode.js';
import type { Tree } from '../scheme/filesystem/tree.js';
import { waitingFor } from '../store/absent-blobs.js';
import type { Hash } from '../store/hash.js';
import { Checkpointer } from './checkpointer.js';
import { ClaimedBranch } from './claimed-branch.js';
import { isUnrecorded } from './commands/checkpoint.js';
import { type ArgumentOf, type CommandName, commandNamed, type ResultOf } from './commands/registry.js';
import { type BufferLimits, DEFAULT_LIMITS, Pacer } from './pacer.js';
import type { WorkingState } from './posix/working-state.js';
import type { Repository } from './repository.js';
import { inlineRunner, type Runner, WorkerRunner } from './runner.js';

/** Whatever shows a workspace to programs, and so may have parts of it cached: a mount. */
export interface Presenter {
  /** Whether a program may still use the inode. */
  holds(id: InodeId): boolean;
  /** Brings in the writes that the cache still has, such as the dirty pages of a shared mapping. */
  collectWrites(): Promise<void>;
  /**
   * The tree was replaced. It calls `keep` for each inode that it holds and `after` lacks. What it returns
   * runs once writers go on, and drops what is stale from the cache.
   */
  treeReplaced(before: Tree, after: Tree, keep: (id: InodeId) => void): () => Promise<void>;
}

export interface WorkspaceOptions {
  /** The store's default branch when not given. */
  branch?: string | undefined;
  /** Flush and run commands on a worker thread, so that this one stays free to serve. */
  background?: boolean;
  limits?: BufferLimits;
  /** Take checkpoints, as the store's settings say, under this name. */
  checkpointAuthor?: string | undefined;
  /** Hears of a commit or flush that failed in the background. Later syncs and commands report it too. */
  onError?: (error: VarveError) => void;
}

/** A branch that is open for writing: its live state, and the commands that act on it, one at a time. */
export class Workspace implements WorkingState {
  readonly repository: Repository;
  presenter: Presenter | undefined;
  /** Hears of each flush, which comes before each command too. */
  onFlush: (() => void) | undefined;
  readonly #runner: Runner;
  readonly #pacer: Pacer;
  readonly #checkpointer: Checkpointer | undefined;
  #claimed: ClaimedBranch;
  readonly #turns = new Turns();
  /** Set while a command has the tree. */
  #frozen: Promise<void> | undefined;
  #isClosed = false;

  private constructor(
    repository: Repository,
    runner: Runner,
    claimed: ClaimedBranch,
    options: WorkspaceOptions,
  ) {
    this.repository = repository;
    this.#runner = runner;
    this.#claimed = claimed;
    const target = {
      buffer: () => this.#claimed.buffer,
      flush: () => this.#enqueue(() => this.#flush()),
      onError: options.onError ?? (() => {}),
      keepsReserve: options.background === true,
    };
    this.#pacer = new Pacer(target, repository.access.path, options.limits ?? DEFAULT_LIMITS);
    const author = options.checkpointAuthor;
    const whenFlushed = (take: (branch: string) => Promise<void>): Promise<void> =>
      this.#enqueue(() => this.#flush().then(() => take(this.branch)));
    const checkpoints = { storePath: repository.access.path, runner, whenFlushed, onError: target.onError };
    this.#checkpointer =
      author === undefined
        ? undefined
        : new Checkpointer({
            ...checkpoints,
            author,
            isUnrecorded: (branch) => isUnrecorded(repository, branch),
          });
    if (claimed.buffer.sealed.length > 0) this.#pacer.noteChange();
  }

  /** The repository stays the caller's to close. */
  static async open(repository: Repository, options: WorkspaceOptions = {}): Promise<Workspace> {
    const branch = options.branch ?? repository.defaultBranch;
    repository.workingRoot(branch);
    const runner = options.background ? new WorkerRunner(repository.access) : inlineRunner(repository);
    try {
      const claimed = await ClaimedBranch.claim(repository, runner, branch);
      const workspace = new Workspace(repository, runner, claimed, options);
      // Whatever is found may be gone a moment after it is served.
      await workspace.#checkpointer?.takeNow();
      return workspace;
    } catch (error) {
      await runner.close();
      throw error;
    }
  }

  get branch(): string {
    return this.#claimed.name;
  }

  /** Another object after a change of branch. */
  get view(): Overlay {
    return this.#claimed.buffer.view;
  }

  get availableBytes(): number {
    return this.#pacer.availableBytes;
  }

  change(growth: number): WriteBuffer {
    this.#checkOpen();
    if (this.#frozen !== undefined) throw new NotReady(this.#frozen);
    this.#pacer.admit(growth);
    this.#checkpointer?.noteChange();
    return this.#claimed.buffer;
  }

  isHeld(id: InodeId): boolean {
    return this.presenter?.holds(id) ?? false;
  }

  /** `fsync`, of everything: once it returns, all changes so far survive a power cut. */
  async sync(): Promise<void> {
    try {
      await this.#syncBuffer();
      // The next commit records what was synced.
      this.#pacer.noteChange();
      if (this.#pacer.flushError === undefined) return;
    } catch {
      // A flush makes the same changes durable by another way, or says why it cannot.
    }
    await this.#enqueue(() => this.#flush());
  }

  /** Makes all changes so far durable, in the store if it can. If they are only in the buffer, it says why. */
  async save(): Promise<VarveError | undefined> {
    const [flushed] = await Promise.allSettled([this.flush()]);
    if (flushed.status === 'fulfilled') return undefined;
    await this.#syncBuffer();
    return toVarveError(flushed.reason);
  }

  /** Puts all changes so far in the store, and returns the root that shows them. */
  async flush(): Promise<Hash> {
    await this.#collectWrites();
    return this.#enqueue(() => this.#flush());
  }

  /** Keeps these trees no longer for the sake of a few files that a command removed while they were open. */
  async letGoOf(roots: Hash[]): Promise<void> {
    // A lazy clone might have to wait for a remote.
    if (this.repository.store.absent !== undefined) return;
    await this.#enqueue(() => {
      for (const root of roots) damageIn(() => this.#claimed.buffer.letGoOf(root));
      return this.#flush();
    });
  }

  async execute<Name extends CommandName>(name: Name, argument: ArgumentOf<Name>): Promise<ResultOf<Name>> {
    await this.#collectWrites();
    const { result, dropStale } = await this.#enqueue(async () => {
      await this.#flush();
      if (commandNamed(name).isExclusive) return this.#runExclusive(name, argument);
      return {
        ...(await this.#runner.run('command', { branch: this.branch, name, argument })),
        dropStale: undefined,
      };
    });
    // Outside the queue, since it waits for writers, which may be waiting for a flush.
    await dropStale?.();
    return result as ResultOf<Name>;
  }

  /** Flushes, and gives up the branch. If the flush fails, the changes are synced in the buffer for the next open. */
  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#pacer.stop();
    this.#checkpointer?.stop();
    const flushed = this.#enqueue(() => this.#flush().then(() => this.#checkpointer?.take(this.branch)));
    this.#isClosed = true;
    try {
      await flushed.catch(() => this.#syncBuffer());
    } finally {
      await this.#claimed.release().finally(() => this.#runner.close());
    }
  }

  /** It seldom finds any, so the rest is flushed meanwhile. The caller flushes again, and meets any failure then. */
  async #collectWrites(): Promise<void> {
    if (this.presenter === undefined) return;
    const flushed = Promise.allSettled([this.#enqueue(() => this.#flush())]);
    await Promise.all([this.presenter.collectWrites(), flushed]);
  }

  async #syncBuffer(): Promise<void> {
    const { buffer } = this.#claimed;
    if (buffer.hasUncommitted) this.#pacer.commit();
    await buffer.sync();
  }

  #checkOpen(): void {
    if (this.#isClosed) throw new VarveError('refused', 'the volume is closed');
  }

  #enqueue<T>(task: () => Promise<T>): Promise<T> {
    this.#checkOpen();
    return this.#turns.take(task);
  }

  async #flush(): Promise<Hash> {
    const claimed = this.#claimed;
    this.onFlush?.();
    const flushSealed = (): Promise<void> => claimed.flushSealed(() => this.#pacer.noteFlush());
    try {
      // Flushing older generations frees the room that a commit may lack.
      if (!this.#pacer.commit()) await flushSealed();
      claimed.buffer.seal();
      await flushSealed();
    } catch (error) {
      this.#pacer.noteFlush(error);
      throw error;
    }
    this.#pacer.noteFlush();
    return claimed.buffer.state.root;
  }

  async #runExclusive(
    name: CommandName,
    argument: unknown,
  ): Promise<{ result: unknown; dropStale: (() => Promise<void>) | undefined }> {
    const job = { branch: this.branch, name, argument, isShown: this.presenter !== undefined };
    const claimed = [this.#claimed];
    let thaw = (): void => {};
    try {
      for (const branch of new Set(await this.#runner.run('claims', job))) {
        if (branch === this.branch) continue;
        const other = await ClaimedBranch.claim(this.repository, this.#runner, branch);
        claimed.push(other);
        await other.flushSealed();
      }
      this.#frozen = new Promise((resolve) => {
        thaw = resolve;
      });
      await this.#flush();
      const { result, branch } = await this.#runner.run('command', job);
      const next = claimed.find((candidate) => candidate.name === branch);
      if (next === undefined) throw new Error(`${name} moved to a branch that it had not claimed`);
      if (next === this.#claimed) this.#checkpointer?.noteChange();
      else for (const { name } of [this.#claimed, next]) await this.#checkpointer?.take(name);
      return { result, dropStale: waitingFor(this.repository.store.absent, () => this.#show(next)) };
    } finally {
      this.#frozen = undefined;
      thaw();
      for (const other of claimed) if (other !== this.#claimed) await other.release();
    }
  }

  /** Makes the live state that of `next`, as the store now has it. */
  #show(next: ClaimedBranch): (() => Promise<void>) | undefined {
    const previous = this.#claimed;
    const root = this.repository.workingRoot(next.name);
    if (next === previous && root === previous.buffer.state.root) return undefined;
    this.#claimed = next;
    return next.buffer.replaceTree(previous.buffer, root, (before, after, keep) =>
      this.presenter?.treeReplaced(before, after, keep),
    );
  }
}
