import { toVarveError, type VarveError } from '../base/errors.js';
import { NotReady, PosixError } from '../base/posix-error.js';
import { ROW_BYTES } from '../extents/generation.js';
import type { Usage, WriteBuffer } from '../extents/write-buffer.js';
import { FreeSpace } from './free-space.js';

export interface BufferLimits {
  /** A generation is sealed at this size. */
  generation: Usage;
  /** Writers wait while all generations together exceed this. */
  backlog: Usage;
}

export const DEFAULT_LIMITS: BufferLimits = {
  generation: { rows: 24_000, bytes: 128 * 2 ** 20 },
  backlog: { rows: 120_000, bytes: 1280 * 2 ** 20 },
};

/** Well inside the 100 ms of writes that a killed daemon may lose. */
const COMMIT_DELAY = 25;
const TICK = 500;
const QUIET_TICKS = 2;
const MAX_AGE_TICKS = 60;

export interface PacedBuffer {
  buffer(): WriteBuffer;
  /** Seals the open generation and flushes all. */
  flush(): Promise<unknown>;
  onError(error: VarveError): void;
}

const exceeds = (usage: Usage, limit: Usage): boolean =>
  usage.rows >= limit.rows || usage.bytes >= limit.bytes;

/** Decides when the buffer commits, seals and flushes, and when writers must wait. Idle, it has no timers. */
export class Pacer {
  readonly #target: PacedBuffer;
  readonly #limits: BufferLimits;
  readonly #space: FreeSpace;
  #commitTimer: NodeJS.Timeout | undefined;
  #ticker: NodeJS.Timeout | undefined;
  #quietTicks = 0;
  #ageTicks = 0;
  #isFlushing = false;
  #isStopped = false;
  #commitError: VarveError | undefined;
  #flushError: VarveError | undefined;
  #progress: Promise<void> | undefined;
  #announceProgress: (() => void) | undefined;

  constructor(target: PacedBuffer, storePath: string, limits: BufferLimits) {
    this.#target = target;
    this.#limits = limits;
    this.#space = new FreeSpace(storePath);
  }

  /** Why the last flush failed, until one succeeds. */
  get flushError(): VarveError | undefined {
    return this.#flushError;
  }

  get availableBytes(): number {
    return this.#space.available(this.#buffered());
  }

  /** See `WorkingState.change`. Changes that only remove are let through whatever has failed. */
  admit(growth: number): void {
    const buffer = this.#target.buffer();
    if (this.#commitError === undefined && exceeds(buffer.openUsage, this.#limits.generation)) {
      this.#commit(() => buffer.seal());
      this.#startFlush();
    }
    if (growth > 0 && this.#commitError !== undefined) throw this.#commitError;
    const isBehind = exceeds(buffer.usage, this.#limits.backlog);
    if (isBehind || (growth > 0 && !this.#space.take(growth, this.#buffered()))) {
      const failure = this.#flushError ?? this.#commitError;
      // A flush frees the buffer's space, and often needs less than was set aside for it.
      if (failure === undefined && (isBehind || buffer.usage.bytes > 0))
        throw new NotReady(this.#nextProgress());
      if (growth > 0) throw failure ?? new PosixError('ENOSPC');
    }
    this.noteChange();
  }

  /** Makes sure that what is in the buffer gets committed and flushed before long. */
  noteChange(): void {
    if (this.#isStopped) return;
    this.#quietTicks = 0;
    this.#commitTimer ??= setTimeout(() => {
      this.#commitTimer = undefined;
      this.#commit(() => this.#target.buffer().commit());
    }, COMMIT_DELAY);
    this.#ticker ??= setInterval(() => this.#tick(), TICK).unref();
  }

  /** A generation was flushed, or with `error`, could not be. Waiting writers try again either way. */
  noteFlush(error?: unknown): void {
    const failure = error === undefined ? undefined : toVarveError(error);
    if (failure !== undefined && failure.message !== this.#flushError?.message) this.#target.onError(failure);
    this.#flushError = failure;
    this.#announceProgress?.();
    this.#progress = undefined;
  }

  stop(): void {
    this.#isStopped = true;
    clearTimeout(this.#commitTimer);
    clearInterval(this.#ticker);
  }

  #buffered(): number {
    const { rows, bytes } = this.#target.buffer().usage;
    return bytes + rows * ROW_BYTES;
  }

  #commit(write: () => void): void {
    try {
      write();
      this.#commitError = undefined;
    } catch (error) {
      if (this.#commitError === undefined) this.#target.onError(toVarveError(error));
      this.#commitError = toVarveError(error);
    }
  }

  #tick(): void {
    const buffer = this.#target.buffer();
    if (this.#commitError !== undefined) this.#commit(() => buffer.commit());
    if (buffer.usage.rows === 0) {
      clearInterval(this.#ticker);
      this.#ticker = undefined;
    } else if (++this.#quietTicks >= QUIET_TICKS || ++this.#ageTicks >= MAX_AGE_TICKS) {
      this.#startFlush();
    }
  }

  #nextProgress(): Promise<void> {
    this.#progress ??= new Promise((resolve) => {
      this.#announceProgress = resolve;
    });
    this.#startFlush();
    return this.#progress;
  }

  #startFlush(): void {
    if (this.#isFlushing || this.#isStopped) return;
    this.#isFlushing = true;
    this.#ageTicks = 0;
    this.#quietTicks = 0;
    const finished = (): void => {
      this.#isFlushing = false;
      const isWanted = this.#progress !== undefined || this.#target.buffer().sealed.length > 0;
      if (isWanted && this.#flushError === undefined) this.#startFlush();
    };
    // A failure has reached `noteFlush`, and the ticker tries again.
    this.#target.flush().then(finished, finished);
  }
}
