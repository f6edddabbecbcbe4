import { type ChildProcess, spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { fromWire, VarveError, type WireError } from '../base/errors.js';
import type { StoreAccess } from '../dag/version-store.js';
import { REST, timeToCollection } from '../store/collection/schedule.js';
import { readSetting } from '../store/settings.js';

/** How soon after a change it looks whether a collection is due. */
const LOOK_MILLISECONDS = 5000;
const RETRY_MILLISECONDS = { first: 60_000, longest: 86_400_000 };
/** A run may have spent its time waiting for a check. */
const LONGEST_COUNTED_RUN = 30_000;
const LONGEST_TIMER = 2 ** 31 - 1;

/**
 * Collects a mounted store when that is due, in a process of its own. That takes no time from this one, gives its
 * memory back, and can be killed at once for an unmount. Between changes it has one distant timer.
 */
export class AutoCollector {
  readonly #access: StoreAccess;
  readonly #log: (error: unknown) => void;
  #timer: NodeJS.Timeout | undefined;
  #isLookingSoon = false;
  #running: { child: ChildProcess; ended: Promise<void> } | undefined;
  #retryDelay = 0;
  /** A full disk may have kept the last run from leaving its record. */
  #restsUntil = 0;
  #isStopped = false;

  constructor(access: StoreAccess, log: (error: unknown) => void) {
    this.#access = access;
    this.#log = log;
    this.noteChange();
  }

  noteChange(): void {
    if (this.#isLookingSoon || this.#retryDelay > 0) return;
    this.#lookAfter(LOOK_MILLISECONDS);
    this.#isLookingSoon = true;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    this.#running?.child.kill('SIGKILL');
    await this.#running?.ended;
  }

  #lookAfter(milliseconds: number): void {
    clearTimeout(this.#timer);
    if (this.#isStopped) return;
    this.#timer = setTimeout(() => this.#look(), Math.min(milliseconds, LONGEST_TIMER)).unref();
  }

  #look(): void {
    this.#isLookingSoon = false;
    if (this.#running !== undefined) return;
    try {
      const { path } = this.#access;
      const due = readSetting(path, 'gc.auto') ? timeToCollection(path) : RETRY_MILLISECONDS.longest;
      const wait = Math.max(due, this.#restsUntil - performance.now());
      if (wait === 0) {
        this.#start();
        return;
      }
      this.#retryDelay = 0;
      this.#lookAfter(wait);
    } catch (error) {
      this.#fail(error);
    }
  }

  #start(): void {
    const script = fileURLToPath(new URL('./collector.js', import.meta.url));
    // It reads no argument. This one tells `ps` which store it collects.
    const child = spawn(process.execPath, [script, this.#access.path], {
      cwd: '/',
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    const start = performance.now();
    let failure: unknown;
    child.on('message', (error: WireError) => {
      failure = fromWire(error);
    });
    child.on('error', (error) => {
      failure = error;
    });
    const ended = new Promise<void>((resolve) => {
      child.on('close', (status, signal) => {
        this.#running = undefined;
        this.#restsUntil =
          performance.now() + REST.grown * Math.min(performance.now() - start, LONGEST_COUNTED_RUN);
        if (status !== 0) failure ??= new VarveError('io', `the collector ended with ${signal ?? status}`);
        if (failure === undefined) this.#rest();
        else if (!this.#isStopped) this.#fail(failure);
        resolve();
      });
    });
    this.#running = { child, ended };
    child.send(this.#access);
  }

  #rest(): void {
    this.#retryDelay = 0;
    this.noteChange();
  }

  #fail(error: unknown): void {
    this.#log(error);
    const { first, longest } = RETRY_MILLISECONDS;
    this.#retryDelay = Math.min(longest, Math.max(first, 2 * this.#retryDelay));
    this.#isLookingSoon = false;
    this.#lookAfter(this.#retryDelay);
  }
}
