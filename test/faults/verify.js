// Holds what a crash left against what the workload was told.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isSameState, readState } from './state.js';

/**
 * `steps` is a workload's log, and `crash` the reading of its clock when the crash came. The tree must be the
 * state after some step that had started, and no earlier than the last durable one. Gives the acknowledged
 * steps that were lost.
 */
export function verifyPromises(directory, steps, crash) {
  const started = steps.filter(({ startedAt }) => startedAt <= crash);
  const isDone = ({ doneAt }) => doneAt !== undefined && doneAt <= crash;
  const found = readState(directory);
  const kept = started.findLastIndex(({ state }) => isSameState(state, found));
  assert.ok(kept >= 0, `the tree is no prefix of the ${started.length} operations`);
  const durable = started.findLastIndex((step) => step.isDurable && isDone(step));
  assert.ok(
    kept >= durable,
    `step ${durable} (${steps[durable].name}) was durable, but only ${kept} are kept`,
  );

  for (const step of started.filter(({ tag }) => tag !== undefined)) {
    const path = join(directory, '.varve/tags', step.tag);
    if (existsSync(path)) assert.ok(isSameState(step.state, readState(path)), `snapshot ${step.tag} differs`);
    else assert.ok(!isDone(step), `snapshot ${step.tag} is gone`);
  }
  return started.slice(kept + 1).filter(isDone);
}

/** The store is sound, and no daemon has had anything to complain of. */
export function verifyStore(volume) {
  volume.run('check', '--read-data');
  assert.equal(volume.log, '');
}
