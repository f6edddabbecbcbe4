import { now } from '../../../base/clock.js';
import { type Inode, isDirectory } from '../inode.js';

/** Later than any file's time. */
export const LATEST = 2n ** 63n - 1n;

/** A directory comes after what was put in it. */
export const oldTime = (inode: Inode): bigint => (isDirectory(inode) ? LATEST : inode.mtime);

const clamp = (time: bigint): bigint => (time > LATEST ? LATEST : time < -LATEST ? -LATEST : time);

/**
 * Maps each of these old times to the present, nanoseconds apart and in their old order, so that a product which
 * was older than its source still is. It holds eight bytes for each.
 */
export function newTimes(oldTimes: Iterable<bigint>): (old: bigint) => bigint {
  let [times, count] = [new BigInt64Array(64), 0];
  for (const time of oldTimes) {
    if (count === times.length) {
      const full = times;
      times = new BigInt64Array(count * 2);
      times.set(full);
    }
    times[count++] = clamp(time);
  }
  const sorted = times.subarray(0, count).sort();
  const start = now();
  return (old) => {
    const time = clamp(old);
    let [low, high] = [0, count];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((sorted[middle] ?? LATEST) < time) low = middle + 1;
      else high = middle;
    }
    return start + BigInt(low);
  };
}
