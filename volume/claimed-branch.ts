import { hash } from 'node:crypto';
import { existsSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { VarveError } from '../base/errors.js';
import { syncPath } from '../base/files.js';
import { Lock } from '../base/lock.js';
import { REF } from '../dag/ref-names.js';
import type { StoreAccess } from '../dag/version-store.js';
import { listGenerations } from '../extents/generation-files.js';
import { WriteBuffer } from '../extents/write-buffer.js';
import { filesystemScheme } from '../scheme/filesystem/filesystem-scheme.js';
import type { Hash } from '../store/hash.js';
import { subkey } from '../store/keys.js';
import { syncLogs } from '../store/logs.js';
import type { Repository } from './repository.js';
import type { Runner } from './runner.js';

/** Where a branch's write buffer and lock live. A hash, since branch names may be long or hold slashes. */
export const bufferDirectory = ({ path, key }: StoreAccess, branch: string): string =>
  join(path, 'buffers', (subkey(key, 'buffers')?.hash(branch) ?? hash('sha256', branch)).slice(0, 32));

/** Whether the branch has changes that are not flushed, or did when its owner died. */
export function hasBufferedChanges({ access }: Repository, branch: string): boolean {
  const directory = bufferDirectory(access, branch);
  return existsSync(directory) && listGenerations(directory).length > 0;
}

/** The sole right to change one branch's working state, with that branch's write buffer. */
export class ClaimedBranch {
  readonly name: string;
  readonly buffer: WriteBuffer;
  readonly #repository: Repository;
  readonly #runner: Runner;
  readonly #lock: Lock;

  private constructor(repository: Repository, runner: Runner, name: string, lock: Lock, buffer: WriteBuffer) {
    this.name = name;
    this.buffer = buffer;
    this.#repository = repository;
    this.#runner = runner;
    this.#lock = lock;
  }

  /** Takes up whatever a crash left in the buffer. The branch need not exist, as a command may be making it. */
  static async claim(repository: Repository, runner: Runner, name: string): Promise<ClaimedBranch> {
    const { refs, store, access } = repository;
    const directory = bufferDirectory(access, name);
    if (mkdirSync(directory, { recursive: true }) !== undefined) {
      syncPath(dirname(directory));
      syncPath(access.path);
    }
    const lock = Lock.tryAcquire(join(directory, 'lock'));
    if (lock === undefined) {
      const hint = 'unmount it, or wait for the command that has it';
      throw new VarveError('in-use', `branch ${name} of the store ${access.path} is in use`, hint);
    }
    try {
      syncLogs(access.path);
      const root = (refs.get(REF.work + name) as Hash | undefined) ?? filesystemScheme.empty(store);
      store.commit();
      const orphans = refs.get(REF.orphans + name) as Hash | undefined;
      const flushed = Number(refs.get(REF.flushed + name) ?? 0);
      const buffer = await WriteBuffer.open(
        store,
        directory,
        { root, orphans },
        flushed,
        repository.bufferPins,
      );
      store.settle();
      return new ClaimedBranch(repository, runner, name, lock, buffer);
    } catch (error) {
      lock.release();
      throw error;
    }
  }

  /** Flushes the generations that are sealed now, oldest first. Calls must not overlap. */
  async flushSealed(onRetired?: () => void): Promise<void> {
    const { buffer, name: branch } = this;
    for (const generation of buffer.sealed) {
      await buffer.retire(await this.#runner.run('flush', { branch, state: buffer.state, generation }));
      onRetired?.();
    }
  }

  async release(): Promise<void> {
    const { refs } = this.#repository;
    try {
      await this.buffer.close();
      const orphans = refs.change(REF.orphans + this.name, undefined);
      if (orphans.before !== undefined && this.buffer.usage.rows === 0) refs.update([orphans]);
    } finally {
      this.#lock.release();
    }
  }
}
