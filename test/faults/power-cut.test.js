import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Chooser } from '../model/chooser.js';
import { scratch } from '../support/varve.js';
import { mixedRun, Recording } from './power-cuts.js';
import { Workload } from './workload.js';

test('power cuts keep a prefix, with all that was durable', async (t) => {
  const recording = await Recording.make(scratch(t), (volume, clock) => mixedRun(volume, 1, clock, 120));
  const random = new Chooser(1, '', {});
  for (let cut = 0; cut < 4; cut++) recording.verifyCut(recording.randomPoint(random), random);
  assert.equal(recording.verifyCut(recording.end, random), 0);
});

for (const [command, call] of [
  ['fsync', 'fdatasync'],
  ['snapshot', 'fdatasyncSync'],
]) {
  test(`the harness catches ${command} without its ${call}`, async (t) => {
    const run = async (volume, clock) => {
      const workload = await Workload.start(volume.directory, 1, clock);
      await workload.change(30);
      await workload[command]();
      workload.close();
      return workload.steps;
    };
    // A flush that happens to come first must not make up for it.
    const recording = await Recording.make(scratch(t), run, { plan: { skip: [call, 'fdatasyncSync'] } });
    const cut = () => recording.verifyCut(recording.steps.at(-1).doneAt, new Chooser(1, '', {}));
    assert.throws(cut, /was durable|damaged|ends early|EIO/);
  });
}
