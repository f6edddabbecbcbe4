let lastMilliseconds = 0;
let last = 0n;

/** Nanoseconds since 1970. Calls within one millisecond count up, so that later changes get later times. */
export function now(): bigint {
  const milliseconds = Date.now();
  last = milliseconds === lastMilliseconds ? last + 1n : BigInt(milliseconds) * 1_000_000n;
  lastMilliseconds = milliseconds;
  return last;
}
