import { dice, ROUNDS, SEED } from './sample.js';

const EXTREMES = [
  '00',
  'ff',
  '7f',
  '80',
  'ffffffff',
  'ffffff7f',
  'ffffffffffffff0f',
  'ffffffffffffffffff01',
].map((hex) => Buffer.from(hex, 'hex'));
const WORDS = ['null', '-1', '1e99', '[]', '{}', '""', '9'.repeat(30), '"__proto__"'].map((word) =>
  Buffer.from(word),
);

/** One to three changes: a flipped bit, a cut, a gap, a repeat, or a number that asks for too much. */
function mutate(original, roll) {
  let bytes = Buffer.from(original);
  for (let count = 1 + roll(3); count > 0; count--) {
    const at = roll(bytes.length + 1);
    const splice = (length, ...added) =>
      Buffer.concat([bytes.subarray(0, at), ...added, bytes.subarray(at + length)]);
    const [extreme, word] = [EXTREMES[roll(EXTREMES.length)], WORDS[roll(WORDS.length)]];
    const changes = [
      () => splice(1, Buffer.of(bytes[at] ^ (1 << roll(8)))),
      () => splice(1, Buffer.of(bytes[at] + 1)),
      () => splice(extreme.length, extreme),
      () => splice(1, extreme),
      () => splice(1 + roll(4), word),
      () => splice(1 + roll(8)),
      () => splice(0, bytes.subarray(at, at + roll(64))),
      () => bytes.subarray(0, at),
    ];
    bytes = changes[roll(changes.length)]();
  }
  return bytes;
}

const MAX_GROWTH_BYTES = 256 * 2 ** 20;

/**
 * Gives `decode` changed copies of the samples. It may return, or throw an error with one of `codes` or `classes`. Anything else is
 * a bug, and so is a large allocation, or a run in which the changes were never noticed.
 */
export async function fuzz(
  name,
  samples,
  decode,
  { cases = 3000, codes = ['damaged', 'unknown-format'], classes = [] } = {},
) {
  const roll = dice(name);
  let refused = 0;
  for (const sample of samples) await decode(Buffer.from(sample), roll);
  for (let index = 0; index < cases * ROUNDS; index++) {
    const bytes = mutate(samples[roll(samples.length)], roll);
    const before = index % 8 === 0 ? process.memoryUsage().arrayBuffers : Number.POSITIVE_INFINITY;
    const where = () => `${name}, seed ${SEED}, case ${index}: ${bytes.toString('hex', 0, 400)}`;
    try {
      if ((await decode(bytes, roll)) === undefined) refused++;
    } catch (error) {
      if (!codes.includes(error.code) && !classes.some((kind) => error instanceof kind))
        throw new Error(where(), { cause: error });
      refused++;
    }
    if (index % 8 === 0 && process.memoryUsage().arrayBuffers - before > MAX_GROWTH_BYTES)
      throw new Error(`too much memory: ${where()}`);
  }
  if (refused === 0) throw new Error(`${name} refused nothing`);
}
