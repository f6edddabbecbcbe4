// The throwaway branch and mount of one `varve try`, and clearing them away whatever happens to it.
import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, VarveError } from '../base/errors.js';
import { syncPath, withFile, writeFully } from '../base/files.js';
import { Lock } from '../base/lock.js';
import { moveBranch } from '../dag/named-refs.js';
import { REF } from '../dag/ref-names.js';
import type { StoreAccess } from '../dag/version-store.js';
import { bufferDirectory, ClaimedBranch } from '../volume/claimed-branch.js';
import { Repository } from '../volume/repository.js';
import { inlineRunner } from '../volume/runner.js';
import { findWriter, whenFree } from './branch-handle.js';
import { varveMounts } from './mount-table.js';
import { clearIfDead } from './unmount.js';

const WATCH_MILLISECONDS = 200;
const NAME = /^try-[0-9a-f]{8}$/;
const INTERRUPTED = 'an interrupted try';

interface Stoppable {
  readonly stopped: Promise<void>;
  stop(): Promise<void>;
}

export function checkAllowedInTrial(command: string): void {
  if (command !== 'switchBranch' && command !== 'renameBranch') return;
  throw new VarveError('refused', "a try's fork stays on its branch", 'run this outside `varve try`');
}

const trialsIn = ({ path }: StoreAccess): string => join(path, 'tries');

/**
 * The charge of one fork, held as the lock on `tries/BRANCH`, which names its mount point. Whoever finds that file
 * unlocked knows that its owner has died.
 */
export class Trial {
  readonly branch: string;
  readonly #access: StoreAccess;
  readonly #marker: string;
  readonly #lock: Lock;

  private constructor(access: StoreAccess, branch: string, lock: Lock) {
    this.branch = branch;
    this.#access = access;
    this.#marker = join(trialsIn(access), branch);
    this.#lock = lock;
  }

  /** Reserves a branch name, and makes a mount point in `scratch`. */
  static begin(access: StoreAccess, scratch: string): { trial: Trial; mountpoint: string } {
    if (mkdirSync(trialsIn(access), { recursive: true }) !== undefined) syncPath(access.path);
    let trial: Trial | undefined;
    while (trial === undefined)
      trial = Trial.#lockMarker(access, `try-${randomBytes(4).toString('hex')}`, Lock.tryAcquire);
    const mountpoint = join(scratch, `varve-${trial.branch}`);
    try {
      withFile(trial.#marker, 'r+', (fd) => writeFully(fd, Buffer.from(mountpoint), 0));
      syncPath(trial.#marker);
      syncPath(trialsIn(access));
      mkdirSync(mountpoint, { mode: 0o700 });
    } catch (error) {
      trial.release();
      throw error;
    }
    return { trial, mountpoint };
  }

  /** Clears away the forks whose owners have died. */
  static async sweep(access: StoreAccess): Promise<void> {
    const names = existsSync(trialsIn(access)) ? readdirSync(trialsIn(access)) : [];
    for (const name of names.filter((each) => NAME.test(each))) {
      await Trial.#takeOver(access, name)?.discard(INTERRUPTED);
    }
  }

  /** For a fork's daemon. Returns once that has stopped, which it does, discarding the fork, if the owner dies. */
  static async watch(access: StoreAccess, branch: string, daemon: Stoppable): Promise<void> {
    let isServing = true;
    void Promise.allSettled([daemon.stopped]).then(() => {
      isServing = false;
    });
    for (; isServing; await sleep(WATCH_MILLISECONDS, undefined, { ref: false })) {
      const trial = Trial.#takeOver(access, branch);
      if (trial === undefined) continue;
      await Promise.allSettled([daemon.stop()]);
      return trial.discard(INTERRUPTED);
    }
  }

  /** Undefined while its owner lives, and once the marker has gone: its branch may then be an ordinary one. */
  static #takeOver(access: StoreAccess, branch: string): Trial | undefined {
    try {
      return Trial.#lockMarker(access, branch, Lock.tryAcquireExisting);
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  static #lockMarker(
    access: StoreAccess,
    branch: string,
    acquire: typeof Lock.tryAcquire,
  ): Trial | undefined {
    const marker = join(trialsIn(access), branch);
    const lock = acquire(marker);
    if (lock !== undefined && existsSync(marker)) return new Trial(access, branch, lock);
    // Its last holder removed it just now.
    lock?.release();
    return undefined;
  }

  /** Ends the mount, even from under programs that linger in it, with all that they wrote saved. */
  async unmount(): Promise<void> {
    const writer = await findWriter(this.#access, this.branch);
    if (writer !== undefined) {
      const { client } = writer;
      await Promise.all([client.call('stopped'), client.call('stop')]).finally(() => client.close());
    }
    const mountpoint = readFileSync(this.#marker, 'utf8');
    for (const entry of varveMounts()) if (entry.mountpoint === mountpoint) await clearIfDead(entry);
    try {
      if (mountpoint.endsWith(`/varve-${this.branch}`)) rmdirSync(mountpoint);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTEMPTY') throw error;
    }
  }

  /**
   * Removes the mount and the branch. With `what` the removal is logged, under the fork's own name: a plain `undo`
   * passes over it, but `undo ID` brings the branch back.
   */
  async discard(what?: string): Promise<void> {
    const repository = Repository.open(this.#access);
    try {
      await this.unmount();
      if (repository.hasBranch(this.branch)) await this.#deleteBranch(repository, what);
    } catch (error) {
      this.#lock.release();
      throw error;
    } finally {
      repository.close();
    }
    this.release();
  }

  /** Leaves the branch, if there is one, as an ordinary branch. */
  release(): void {
    rmSync(this.#marker, { force: true });
    syncPath(trialsIn(this.#access));
    this.#lock.release();
  }

  async #deleteBranch(repository: Repository, what: string | undefined): Promise<void> {
    const { branch } = this;
    const { refs } = repository;
    const claimed = await whenFree(() => ClaimedBranch.claim(repository, inlineRunner(repository), branch));
    try {
      await claimed.flushSealed();
      const note = what === undefined ? undefined : { kind: 'try', description: `discard ${what}`, branch };
      repository.commit(moveBranch(refs, branch), note);
      // No other branch will have this name, so its buffer directory and counter can go, in that order.
      const directory = bufferDirectory(this.#access, branch);
      rmSync(directory, { recursive: true });
      syncPath(dirname(directory));
      refs.update([refs.change(REF.flushed + branch, undefined)]);
    } finally {
      await claimed.release();
    }
  }
}
