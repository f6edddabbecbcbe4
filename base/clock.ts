let lastMilliseconds = 0;
let last = 0n;

/** Nanoseconds since 1970. Calls within one millisecond count up, so that later changes get later times. */
export function now(): bigint {
  const milliseconds = Date.now();
  last = milliseconds === lastMilliseconds ? last + 1n : BigInt(milliseconds) * 1_000_000n;
  lastMilliseconds = milliseconds;
  return last;
}

const NEVER_SIGNALLED = new Int32Array(new SharedArrayBuffer(4));

/** Blocks the whole thread. */
export function pause(milliseconds: number): void {
  Atomics.wait(NEVER_SIGNALLED, 0, 0, milliseconds);
}
