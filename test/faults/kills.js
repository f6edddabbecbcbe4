// Rounds of killing a daemon. Each starts and ends with the volume mounted.
import assert from 'node:assert/strict';
import { hash } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { isRunning, waitUntil } from '../support/varve.js';
import { verifyPromises, verifyStore } from './verify.js';
import { Workload } from './workload.js';

const MAX_LIFE_MS = 600;
const MAX_PAUSE_MS = 150;
const clock = () => Number(process.hrtime.bigint()) / 1e6;

// Another thread, so that the kill can come in the middle of this one's system calls.
const KILLER = `
  const { pid, delay, killedAt } = require('node:worker_threads').workerData;
  setTimeout(() => {
    killedAt[0] = Number(process.hrtime.bigint()) / 1e6;
    process.kill(pid, 'SIGKILL');
  }, delay);`;

export async function kill({ pid }) {
  process.kill(pid, 'SIGKILL');
  await waitUntil('the daemon is dead', () => !isRunning(pid));
}

function recover(volume, workload) {
  workload.close();
  volume.mount();
  const lost = verifyPromises(volume.directory, workload.steps, Infinity);
  verifyStore(volume);
  return lost;
}

/** Gives how many steps were acknowledged and lost, and how long before the kill the first of them was. */
export async function killAtRandom(volume, seed) {
  const workload = await Workload.start(volume.directory, seed, clock);
  const { random } = workload;
  const killedAt = new Float64Array(new SharedArrayBuffer(8));
  const workerData = { pid: volume.pid, delay: random.below(MAX_LIFE_MS), killedAt };
  const killed = once(new Worker(KILLER, { eval: true, workerData }), 'exit');
  const syncEvery = random.among([8, 40, 200, 100_000]);
  try {
    for (;;) await (random.oneIn(300) ? sleep(random.below(MAX_PAUSE_MS)) : workload.next(syncEvery));
  } catch (error) {
    if (killedAt[0] === 0) throw error;
  } finally {
    await killed;
  }
  const lost = recover(volume, workload);
  const ageMs = killedAt[0] - (lost[0]?.doneAt ?? killedAt[0]);
  return { steps: workload.steps.length, lost: lost.length, ageMs };
}

/**
 * Runs a command on a `SabotagedVolume`, and kills the daemon before the named step, or else after the command.
 * Gives the steps that it came to.
 */
export async function killAtStep(volume, command, step) {
  const workload = await Workload.start(
    volume.directory,
    hash('sha256', `${volume.pid} ${step}`).slice(0, 8),
  );
  await workload.change(20);
  await workload.snapshot();
  await workload.change(20);
  volume.follow({ killBefore: step });
  // The timer may have committed the others, and the command must have one left to commit.
  const [outcome] = await Promise.allSettled([workload.change().then(() => workload[command]())]);
  const { steps } = volume;
  if (!steps.includes(step)) {
    assert.ifError(outcome.reason);
    await kill(volume);
  }
  volume.follow({});
  recover(volume, workload);
  return steps;
}
