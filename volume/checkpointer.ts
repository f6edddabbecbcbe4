import { toVarveError, type VarveError } from '../base/errors.js';
import { readSetting, SETTINGS } from '../store/settings.js';
import type { Runner } from './runner.js';

/** While a change waits for its checkpoint, the setting is read again this often. */
const SETTING_POLL = 1000;

export interface CheckpointTarget {
  readonly storePath: string;
  readonly runner: Runner;
  readonly author: string;
  isUnrecorded(branch: string): boolean;
  /** Flushes, and then calls `take` with the branch, before any other command runs. */
  whenFlushed(take: (branch: string) => Promise<void>): Promise<void>;
  onError(error: VarveError): void;
}

/** Records a workspace's state one interval after it first changes. While nothing changes it has no timer. */
export class Checkpointer {
  readonly #target: CheckpointTarget;
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;
  #lastFailure: string | undefined;

  constructor(target: CheckpointTarget) {
    this.#target = target;
  }

  noteChange(): void {
    if (this.#timer === undefined && !this.#isStopped) this.#wait(performance.now(), 0);
  }

  /** Flushes and records now. It never fails: a checkpoint must not stand in the way of anything else. */
  async takeNow(): Promise<void> {
    try {
      await this.#target.whenFlushed((branch) => this.take(branch));
    } catch {
      // The workspace reports a flush that fails.
      this.noteChange();
    }
  }

  /** Records a branch that is flushed and claimed, if it has changed. A failure is reported, and tried again. */
  async take(branch: string): Promise<void> {
    const { runner, author } = this.#target;
    if (this.#interval() === 0) return;
    try {
      // Asking first spares a mount the wait for its worker to start.
      if (!this.#target.isUnrecorded(branch)) return;
      await runner.run('command', { branch, name: 'checkpoint', argument: { author } });
    } catch (error) {
      this.#report(error);
      this.noteChange();
    }
  }

  stop(): void {
    this.#isStopped = true;
    clearTimeout(this.#timer);
  }

  #wait(since: number, delay: number): void {
    this.#timer = setTimeout(() => {
      const interval = this.#interval();
      const left = since + interval - performance.now();
      // Staying armed for a moment when they are off keeps a busy writer from reading the setting at each write.
      if (interval === 0 && delay === 0) return this.#wait(since, SETTING_POLL);
      if (left > 0) return this.#wait(since, Math.min(left, SETTING_POLL));
      this.#timer = undefined;
      if (interval > 0) void this.takeNow();
    }, delay).unref();
  }

  /** A mistake in the settings must not end the checkpoints. */
  #interval(): number {
    try {
      return readSetting(this.#target.storePath, 'checkpoint.interval');
    } catch (error) {
      this.#report(error);
      const { parse, standard } = SETTINGS['checkpoint.interval'];
      return parse(standard);
    }
  }

  #report(thrown: unknown): void {
    const error = toVarveError(thrown);
    if (error.message !== this.#lastFailure) this.#target.onError(error);
    this.#lastFailure = error.message;
  }
}
