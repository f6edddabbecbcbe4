import { setImmediate } from 'node:timers/promises';

const SLICE_MILLISECONDS = 4;

/** Runs `visit` on each item, pausing often so that this thread keeps serving. */
export async function forEachSliced<T>(items: Iterable<T>, visit: (item: T) => void): Promise<void> {
  let deadline = performance.now() + SLICE_MILLISECONDS;
  for (const item of items) {
    visit(item);
    if (performance.now() < deadline) continue;
    await setImmediate();
    deadline = performance.now() + SLICE_MILLISECONDS;
  }
}
