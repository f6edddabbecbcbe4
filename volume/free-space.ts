import { statfsSync } from 'node:fs';
import { performance } from 'node:perf_hooks';

/** Kept free so that commits, flushes and deletions still work once writers are refused. */
const RESERVE_BYTES = 8 * 2 ** 20;
const MAX_AGE_MILLISECONDS = 100;
/** More than a commit adds to the buffer's log for one small change. */
const COMMIT_BYTES = 32 * 1024;

/** Tracks the room on the store's disk, without a system call for each write. */
export class FreeSpace {
  readonly #path: string;
  #free = 0;
  #measuredAt = Number.NEGATIVE_INFINITY;

  constructor(path: string) {
    this.#path = path;
  }

  /** What writers may still use. `buffered` bytes are on the disk once, and a flush will write them again. */
  available(buffered: number): number {
    const { bavail, bsize } = statfsSync(this.#path);
    this.#free = bavail * bsize;
    this.#measuredAt = performance.now();
    return Math.max(0, this.#free - RESERVE_BYTES - buffered);
  }

  /** Takes room for `bytes` in the buffer and again in a pack, or returns false. */
  take(bytes: number, buffered: number): boolean {
    const isFresh = performance.now() - this.#measuredAt < MAX_AGE_MILLISECONDS;
    const seemsToFit = isFresh && this.#free - RESERVE_BYTES - buffered >= 2 * bytes;
    if (!seemsToFit && this.available(buffered) < 2 * bytes) return false;
    // At worst the change gets a commit of its own, with a copy of the bytes. Erring high only means measuring sooner.
    this.#free -= 2 * bytes + COMMIT_BYTES;
    return true;
  }
}
