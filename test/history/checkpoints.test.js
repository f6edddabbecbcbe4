import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Checkpointer } from '#varve/volume/checkpointer.js';
import { isRunning, mounted, scratch, succeed, waitUntil } from '../support/varve.js';
import { names, refsOf } from './support.js';

const count = (volume) =>
  Object.keys(refsOf(volume)).filter((name) => name.startsWith('checkpoints/')).length;

test('someone who never took a snapshot recovers from rm -rf', async (t) => {
  const volume = mounted(t);
  volume.shell('mkdir src; echo precious > src/a');
  // The wait that is already running follows the new setting.
  volume.run('config', 'checkpoint.interval', '100ms');
  await waitUntil('a checkpoint is taken', () => count(volume) === 1);
  const moment = new Date(Date.now() + 9 * 3_600_000).toISOString().slice(0, -1);
  volume.shell('rm -rf src');
  await waitUntil('the removal is recorded', () => volume.json('diff', '@{now}').length === 0);
  assert.deepEqual([volume.json('log'), volume.json('operations')], [[], []]);
  assert.ok(volume.json('log', '--auto').every(({ automatic }) => automatic));
  // The daemon is in another time zone.
  succeed(['-C', volume.directory, 'restore', `@{${moment}}`], { env: { TZ: 'Asia/Tokyo' } });
  assert.equal(volume.read('src/a'), 'precious\n');
  assert.equal(volume.log, '');
});

test('unmounting, mounting after a kill and switching record what is new, and only that', async (t) => {
  const volume = mounted(t).remount();
  assert.equal(count(volume), 0);
  volume.shell('echo 1 > a');
  assert.equal(count(volume.remount().remount()), 1);
  volume.shell('echo 2 > b; varve snapshot');
  assert.equal(count(volume.remount()), 1);

  volume.shell('echo 3 > c; sync c');
  process.kill(volume.pid, 'SIGKILL');
  await waitUntil('the daemon is gone', () => !isRunning(volume.pid));
  volume.mount().shell('rm -rf *; varve restore @{now}');
  assert.deepEqual(names(volume), ['a', 'b', 'c']);
  assert.deepEqual(
    volume.json('log', '--auto').map(({ automatic }) => automatic),
    [true, false, true],
  );
  assert.equal(volume.json('log', '--auto', '--', 'c').length, 1);

  volume.shell('echo 4 > d; varve switch -c idea; rm -rf *; varve restore @{now}');
  assert.deepEqual(names(volume), ['a', 'b', 'c', 'd']);
  const before = count(volume);
  volume.shell('varve config checkpoint.interval off; echo 5 > e');
  assert.equal(count(volume.remount()), before);
});

test('the timer runs only while a change waits, and outlives failures and bad settings', async (t) => {
  const storePath = scratch(t);
  const [timers, errors] = [[], []];
  let [clock, runs] = [0, 0];
  t.mock.method(performance, 'now', () => clock);
  t.mock.method(globalThis, 'setTimeout', (fire, delay) => ({ unref: () => timers.push({ fire, delay }) }));
  const runTimers = async () => {
    for (let timer = timers.shift(); timer !== undefined; timer = timers.shift()) {
      clock += timer.delay;
      timer.fire();
      await new Promise(setImmediate);
    }
  };
  const run = async () => assert.notEqual(++runs, 2, 'the second one fails');
  const onError = ({ message }) => errors.push(message);
  const checkpointer = new Checkpointer({
    storePath,
    runner: { run },
    author: '',
    isUnrecorded: () => true,
    whenFlushed: (take) => take('main'),
    onError,
  });
  assert.equal(timers.length, 0);
  checkpointer.noteChange();
  checkpointer.noteChange();
  await runTimers();
  assert.deepEqual([clock, runs], [60_000, 1]);
  fs.writeFileSync(join(storePath, 'config'), 'checkpoint.interval = often\n');
  checkpointer.noteChange();
  await runTimers();
  assert.deepEqual([clock, runs], [180_000, 3]);
  assert.match(errors.join('\n'), /not a duration\n.*the second one fails/);
});
