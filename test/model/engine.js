import assert from 'node:assert/strict';
import fs from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { describeTree } from '../support/describe-tree.js';
import { Chooser } from './chooser.js';
import { operations } from './operations.js';
import { Side } from './side.js';

const FEATURES = ['byteNames', 'inodeNumbers'];
const STEPS_IN_REPORT = 25;
const CLOCK_TOLERANCE_NS = 7n * 86_400n * 10n ** 9n;

/**
 * Applies the same seeded operations to two empty directories, `reference` (the host's) and `subject`, and
 * throws at the first result, errno or tree on which they differ. Needs root. The calls are synchronous, so
 * a mount must be served by another process.
 *
 * - `hooks`: `{ name, run, remounts }`. About once in `hookEvery` steps one of them is awaited. It must leave
 *   the subject as it was, inode numbers included. Held descriptors are closed before one that `remounts`.
 * - `without`: names of operations, or of FEATURES, that the subject does not support.
 * - `ignore`: paths that only the subject has.
 *
 * Returns how often each operation `succeeded` and `failed`, and how often each of the `hooks` ran.
 */
export async function runModel(options) {
  const run = new ModelRun(options);
  try {
    return await run.play();
  } catch (error) {
    throw new Error(`${error.message}\n\n${run.report()}`, { cause: error });
  }
}

class ModelRun {
  #options;
  #reference;
  #subject;
  #pick;
  #kinds;
  #step = 0;
  #recent = [];
  #counts = { succeeded: {}, failed: {}, hooks: {} };

  constructor(options) {
    this.#options = { steps: 1000, hooks: [], hookEvery: 100, compareEvery: 100, without: [], ...options };
    const { reference, subject, seed, without } = this.#options;
    assert.notEqual(seed, undefined, 'the model needs a seed');
    const unknown = without.filter((name) => !Object.hasOwn(operations, name) && !FEATURES.includes(name));
    assert.deepEqual(unknown, [], `no such operation or feature: ${unknown.join(', ')}`);
    this.#reference = new Side(reference);
    this.#subject = new Side(subject);
    this.#pick = new Chooser(seed, reference, { byteNames: !without.includes('byteNames') });
    this.#kinds = Object.entries(operations)
      .filter(([kind]) => !without.includes(kind))
      .flatMap(([kind, { weight }]) => Array(weight).fill(kind));
  }

  async play() {
    const { steps, hooks, hookEvery, compareEvery } = this.#options;
    this.#alignRoots();
    try {
      while (this.#step < steps) {
        this.#step++;
        this.#operate();
        // Drawn even with no hooks, so that a seed can be replayed without them.
        const [due, choice] = [this.#pick.oneIn(hookEvery), this.#pick.below(2 ** 32)];
        if (due && hooks.length > 0) await this.#runHook(hooks[choice % hooks.length]);
        if (this.#step % compareEvery === 0) this.#compare();
      }
      this.#compare();
    } finally {
      this.#releaseAll();
    }
    return this.#counts;
  }

  report() {
    return [`seed ${this.#options.seed}, step ${this.#step}, after:`, ...this.#recent].join('\n');
  }

  #alignRoots() {
    for (const { directory } of [this.#reference, this.#subject]) {
      fs.chownSync(directory, process.getuid(), process.getgid());
      fs.chmodSync(directory, 0o755);
      fs.utimesSync(directory, 0, 0);
    }
  }

  #operate() {
    const kind = this.#pick.among(this.#kinds);
    const { choose, apply } = operations[kind];
    const args = choose(this.#pick, this.#reference.slots);
    const expected = outcome(() => apply(this.#reference, args));
    this.#record(
      expected.errno ? 'failed' : 'succeeded',
      kind,
      `${JSON.stringify(args)} ${expected.errno ?? 'ok'}`,
    );
    const actual = outcome(() => apply(this.#subject, args));
    if (isDeepStrictEqual(actual, expected)) return;
    throw new Error(
      `${kind} gave ${JSON.stringify(actual)}, but ${JSON.stringify(expected)} on the reference`,
    );
  }

  async #runHook({ name, run, remounts = false }) {
    if (remounts) this.#releaseAll();
    const { ignore, without } = this.#options;
    const detail = { mtimes: true, inodes: !without.includes('inodeNumbers'), ignore };
    const before = describeTree(this.#subject.directory, detail);
    this.#record('hooks', name, '(hook)');
    await run();
    this.#compare();
    assertSameEntries(describeTree(this.#subject.directory, detail), before, `${name} changed the subject`);
  }

  #compare() {
    assertSameEntries(this.#describe(this.#subject), this.#describe(this.#reference), 'the trees differ');
  }

  #describe(side) {
    const tree = describeTree(side.directory, { mtimes: true, ignore: this.#options.ignore });
    const now = BigInt(Date.now()) * 10n ** 6n;
    for (const entry of Object.values(tree)) {
      // The two sides read the clock at different moments; times that were set must match exactly.
      const age = now - entry.mtimeNs;
      if (age > -CLOCK_TOLERANCE_NS && age < CLOCK_TOLERANCE_NS) entry.mtimeNs = 'from the clock';
    }
    return { ...tree, ...side.describeHeld() };
  }

  #releaseAll() {
    this.#reference.releaseAll();
    this.#subject.releaseAll();
  }

  #record(group, name, detail) {
    this.#counts[group][name] = (this.#counts[group][name] ?? 0) + 1;
    this.#recent.push(
      `  ${this.#step} ${name} ${detail.replace(/n{200,}/g, (run) => `<n x ${run.length}>`)}`,
    );
    if (this.#recent.length > STEPS_IN_REPORT) this.#recent.shift();
  }
}

function outcome(action) {
  try {
    return { value: action() };
  } catch (error) {
    // Anything but a failed system call is a bug in the model, on which both sides would agree.
    if (error.syscall === undefined) throw error;
    return { errno: error.code };
  }
}

function assertSameEntries(actual, expected, heading) {
  const show = (entry) =>
    JSON.stringify(entry, (_, value) => (typeof value === 'bigint' ? String(value) : value)) ?? 'absent';
  const differences = [...new Set([...Object.keys(expected), ...Object.keys(actual)])]
    .filter((path) => !isDeepStrictEqual(actual[path], expected[path]))
    .map((path) => `${path}\n  expected ${show(expected[path])}\n  found    ${show(actual[path])}`);
  if (differences.length > 0) throw new Error([`${heading}:`, ...differences].join('\n'));
}
