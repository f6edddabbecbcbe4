// Rounds of killing a daemon. Each starts and ends with the volume mounted.
import assert from 'node:assert/strict';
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

/** Kills a `SabotagedVolume` before one step of a command, and names that step. Undefined past the last one. */
export async function killAtStep(volume, command, step) {
  const workload = await Workload.start(volume.directory, `${command}${step}`);
  await workload.change(20);
  await workload.snapshot();
  await workload.change(20);
  volume.follow({ killAtStep: step });
  const [outcome] = await Promise.allSettled([workload[command]()]);
  const killedBefore = volume.steps[step - 1];
  volume.follow({});
  if (killedBefore === undefined && outcome.status === 'fulfilled' && isRunning(volume.pid)) {
    await kill(volume);
  } else {
    assert.ok(killedBefore !== undefined || outcome.status === 'fulfilled', outcome.reason);
  }
  recover(volume, workload);
  return killedBefore;
}
