// Crashes Varve over and over, and verifies the promises each time. Run it as root. See docs/durability.md.
//   node scripts/soak.js kills|steps|power-cuts [--rounds N] [--seed N] [--filesystem ext4|xfs|btrfs]
import { mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { FILESYSTEMS } from '../test/faults/disks.js';
import { killAtRandom, killAtStep } from '../test/faults/kills.js';
import { mixedRun, Recording } from '../test/faults/power-cuts.js';
import { SabotagedVolume } from '../test/faults/sabotaged-volume.js';
import { Chooser } from '../test/model/chooser.js';
import { isMounted, TestVolume } from '../test/support/varve.js';

const PROMISED_MS = 100;
const TRIES_PER_STEP = 3;
const ROUNDS_PER_STORE = 10;

/** A failure leaves the directory, to be looked at. */
async function inNewDirectory(use) {
  const directory = realpathSync(mkdtempSync(join(tmpdir(), 'varve-soak-')));
  const work = join(directory, 'work');
  mkdirSync(work);
  try {
    await use(directory, work).finally(() => isMounted(work) && new TestVolume(work).unmount());
  } catch (error) {
    console.error(`The evidence is in ${directory}`);
    throw error;
  }
  rmSync(directory, { recursive: true });
}

async function kills({ rounds, seed }) {
  const results = [];
  while (results.length < rounds) {
    await inNewDirectory(async (_, work) => {
      const volume = new TestVolume(work).mount();
      do results.push(await killAtRandom(volume, seed + results.length));
      while (results.length < rounds && results.length % ROUNDS_PER_STORE !== 0);
    });
    const sum = (name) => results.reduce((total, result) => total + result[name], 0);
    const oldest = Math.max(...results.map(({ ageMs }) => ageMs)).toFixed(0);
    console.log(
      `${results.length} kills, ${sum('steps')} operations, ${sum('lost')} lost;`,
      `the oldest of those was ${oldest} ms old`,
    );
  }
  const late = results.filter(({ ageMs }) => ageMs > PROMISED_MS).length;
  console.log(`${late} kills lost an operation more than ${PROMISED_MS} ms old`);
  if (late > 0) process.exitCode = 1;
}

async function steps() {
  for (const command of ['fsync', 'flush', 'snapshot', 'restore']) {
    await inNewDirectory(async (_, work) => {
      const volume = new SabotagedVolume(work).mount();
      for (const step of await killAtStep(volume, command, 'the end')) {
        // How often some steps come depends on the data and on timers.
        let isReached = false;
        for (let tries = 0; tries < TRIES_PER_STEP && !isReached; tries++) {
          isReached = (await killAtStep(volume, command, step)).includes(step);
        }
        console.log(`${command}: ${isReached ? 'killed before' : 'did not come again to'} ${step}`);
      }
    });
  }
}

async function powerCuts({ rounds, seed, filesystem }) {
  for (let done = 0, lossy = 0; done < rounds; ) {
    await inNewDirectory(async (directory) => {
      const random = new Chooser(seed + done, directory, {});
      const run = (volume, clock) => mixedRun(volume, seed + done, clock);
      const recording = await Recording.make(directory, run, { filesystem });
      do lossy += recording.verifyCut(recording.randomPoint(random), random) > 0 ? 1 : 0;
      while (++done < rounds && done % ROUNDS_PER_STORE !== 0);
    });
    console.log(`${done} power cuts on ${filesystem}, of which ${lossy} took unsynced operations`);
  }
}

const SOAKS = { kills, steps, 'power-cuts': powerCuts };
const text = (fallback) => ({ type: 'string', default: fallback });
const options = { rounds: text('500'), seed: text('1'), filesystem: text('ext4') };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
if (!Object.hasOwn(SOAKS, positionals[0])) throw new Error(`name one of ${Object.keys(SOAKS).join(', ')}`);
if (!Object.hasOwn(FILESYSTEMS, values.filesystem)) throw new Error('--filesystem takes ext4, xfs or btrfs');
if (![values.rounds, values.seed].every((value) => /^[1-9]\d*$/.test(value))) {
  throw new Error('--rounds and --seed take a whole number from 1 up');
}
await SOAKS[positionals[0]]({ ...values, rounds: Number(values.rounds), seed: Number(values.seed) });
