import { LRUCache } from 'lru-cache';
import type { Overlay } from '../../extents/overlay.js';
import type { InodeId } from '../../scheme/filesystem/inode.js';
import { isStored } from '../../scheme/filesystem/span.js';

/** Less than this is read sooner than a thread starts. */
const LONG_BYTES = 8 * 2 ** 20;
const AHEAD_BYTES = 768 * 1024;
const STEP_BYTES = 256 * 1024;
/** The store has room for about this many readers. More than these, by turns, each look new every time. */
const MAX_READERS = 2;

/** A program has read `[start, end)` in order, and the store knows what follows, up to `announced`. */
interface Run {
  start: number;
  end: number;
  announced: number;
}

/** For a program that reads a large file in order: tells the store which chunks come next. */
export class LongReads {
  readonly #runs = new LRUCache<InodeId, Run>({ max: MAX_READERS });

  /** Call it once `[start, end)` of a file has been sent. */
  after(view: Overlay, id: InodeId, start: number, end: number): void {
    const { store } = view;
    const run = this.#runs.get(id);
    if (run?.end !== start) {
      this.#runs.set(id, { start, end, announced: end });
      return;
    }
    run.end = end;
    const [from, until] = [Math.max(run.announced, end), end + AHEAD_BYTES];
    // A lazy clone has its own way to fetch ahead.
    if (end - run.start < LONG_BYTES || until - from < STEP_BYTES || store.absent !== undefined) return;
    run.announced = until;
    try {
      for (const { source } of view.spans(id, from, until)) {
        if (isStored(source)) store.verifyAhead?.(source.hash, source.length);
      }
    } catch {
      // Nobody has asked for that part yet. Whoever does will meet the same failure, and be told.
    }
  }
}
