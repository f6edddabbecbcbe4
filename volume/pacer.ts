import { performance } from 'node:perf_hooks';
import { toVarveError, type VarveError } from '../base/errors.js';
import { NotReady, PosixError } from '../base/posix-error.js';
import { ROW_BYTES } from '../extents/generation.js';
import type { Usage, WriteBuffer } from '../extents/write-buffer.js';
import { FreeSpace } from './free-space.js';
import { makeReserve, spendReserve } from './reserve.js';

export interface BufferLimits {
  /** A generation is sealed at this size. */
  generation: Usage;
  /** Writers wait while all generations together exceed this. */
  backlog: Usage;
}

export const DEFAULT_LIMITS: BufferLimits = {
  // Each flush ends a file that is being written with a short chunk, which the next one replaces.
  generation: { rows: 24_000, bytes: 512 * 2 ** 20 },
  backlog: { rows: 120_000, bytes: 1280 * 2 ** 20 },
};

/** Less than this is usually flushed, and its spool deleted, before any of that has to reach the disk. */
const BURST_BYTES = 128 * 2 ** 20;
/** Well inside the 100 ms of writes that a killed daemon may lose. */
const COMMIT_DELAY = 25;
/** A timer waits its turn, so a change that finds the oldest uncommitted one this old commits it first. */
const MAX_UNCOMMITTED = 50;
/** For this long a failed flush refuses writers that need one. After it they wait for another try. */
const FAILURE_LIFE = 1000;
const TICK = 500;
const QUIET_TICKS = 2;
const MAX_AGE_TICKS = 60;
const MAX_RETRY_TICKS = 32;

export interface PacedBuffer {
  buffer(): WriteBuffer;
  /** Seals the open generation and flushes all. */
  flush(): Promise<unknown>;
  onError(error: VarveError): void;
  /** Whether to keep room set aside for a full disk, which is worth it for a mount. */
  keepsReserve: boolean;
}

const exceeds = (usage: Usage, limit: Usage): boolean =>
  usage.rows >= limit.rows || usage.bytes >= limit.bytes;

function failureOf(run: () => unknown): VarveError | undefined {
  try {
    run();
    return undefined;
  } catch (error) {
    return toVarveError(error);
  }
}

/** Decides when the buffer commits, seals and flushes, and when writers must wait. Idle, it has no timers. */
export class Pacer {
  readonly #target: PacedBuffer;
  readonly #limits: BufferLimits;
  readonly #storePath: string;
  readonly #space: FreeSpace;
  #uncommittedSince = Number.POSITIVE_INFINITY;
  #failedAt = 0;
  /** Doubles with each failed flush. */
  #ticksBeforeFlush = QUIET_TICKS;
  #commitTimer: NodeJS.Timeout | undefined;
  #ticker: NodeJS.Timeout | undefined;
  #quietTicks = 0;
  #ageTicks = 0;
  #isFlushing = false;
  /** Set once writers have had to wait, until the buffer is empty. The disk then has enough to do. */
  #isSaturated = false;
  #isStopped = false;
  #commitError: VarveError | undefined;
  #flushError: VarveError | undefined;
  #progress: Promise<void> | undefined;
  #announceProgress: (() => void) | undefined;

  constructor(target: PacedBuffer, storePath: string, limits: BufferLimits) {
    this.#target = target;
    this.#limits = limits;
    this.#storePath = storePath;
    this.#space = new FreeSpace(storePath);
    this.#keepReserve();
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
    const isLate = performance.now() - this.#uncommittedSince > MAX_UNCOMMITTED;
    if (this.#commitError === undefined ? isLate : growth > 0) this.commit();
    if (
      this.#commitError === undefined &&
      exceeds(buffer.openUsage, this.#limits.generation) &&
      this.commit()
    ) {
      buffer.seal();
      this.#startFlush();
    }
    if (growth > 0 && this.#commitError !== undefined) throw this.#commitError;
    const { usage } = buffer;
    const isBehind = exceeds(usage, this.#limits.backlog);
    this.#isSaturated ||= isBehind;
    if (!this.#isSaturated && usage.bytes > BURST_BYTES) buffer.writeAhead();
    if (isBehind || (growth > 0 && !this.#space.take(growth, this.#buffered()))) {
      const isRecent = performance.now() - this.#failedAt < FAILURE_LIFE;
      const failure = (isRecent ? this.#flushError : undefined) ?? this.#commitError;
      // A flush frees the buffer's space, and often needs less than was set aside for it.
      if (failure === undefined && usage.rows > 0) throw new NotReady(this.#nextProgress());
      if (growth > 0) throw failure ?? new PosixError('ENOSPC');
    }
    this.noteChange();
  }

  /** Commits now, and returns whether that worked. Until one does, changes that add anything are refused. */
  commit(): boolean {
    clearTimeout(this.#commitTimer);
    this.#commitTimer = undefined;
    this.#uncommittedSince = Number.POSITIVE_INFINITY;
    const attempt = (): VarveError | undefined => failureOf(() => this.#target.buffer().commit());
    let failure = attempt();
    if (failure?.code === 'no-space') {
      failure = failureOf(() => spendReserve(this.#storePath)) ?? attempt();
    }
    if (failure !== undefined && this.#commitError === undefined) this.#target.onError(failure);
    this.#commitError = failure;
    return failure === undefined;
  }

  /** Makes sure that what is in the buffer gets committed and flushed before long. */
  noteChange(): void {
    if (this.#isStopped) return;
    this.#quietTicks = 0;
    if (this.#commitTimer === undefined) {
      this.#commitTimer = setTimeout(() => this.commit(), COMMIT_DELAY);
      this.#uncommittedSince = performance.now();
    }
    this.#ticker ??= setInterval(() => this.#tick(), TICK).unref();
  }

  /** A generation was flushed, or with `error`, could not be. Waiting writers try again either way. */
  noteFlush(error?: unknown): void {
    const failure = error === undefined ? undefined : toVarveError(error);
    if (failure !== undefined && failure.message !== this.#flushError?.message) this.#target.onError(failure);
    this.#flushError = failure;
    this.#failedAt = performance.now();
    this.#ticksBeforeFlush = failure ? Math.min(2 * this.#ticksBeforeFlush, MAX_RETRY_TICKS) : QUIET_TICKS;
    if (failure === undefined) this.#keepReserve();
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

  #keepReserve(): void {
    const failure = this.#target.keepsReserve ? failureOf(() => makeReserve(this.#storePath)) : undefined;
    if (failure !== undefined) this.#target.onError(failure);
  }

  #tick(): void {
    const buffer = this.#target.buffer();
    if (this.#commitError !== undefined) this.commit();
    if (buffer.usage.rows === 0) {
      clearInterval(this.#ticker);
      this.#ticker = undefined;
      this.#isSaturated = false;
    } else if (++this.#quietTicks >= this.#ticksBeforeFlush || ++this.#ageTicks >= MAX_AGE_TICKS) {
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
