import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  assertRefused,
  isMounted,
  mounted,
  scratch,
  startVarve,
  succeed,
  varve,
  waitUntil,
} from '../support/varve.js';
import { kill } from './kills.js';
import { SabotagedVolume } from './sabotaged-volume.js';

const threadsOf = (pid) => (fs.existsSync(`/proc/${pid}`) ? fs.readdirSync(`/proc/${pid}/task`) : []);
const waitsIn = (pid, place) =>
  threadsOf(pid).some((thread) => place.test(fs.readFileSync(`/proc/${pid}/task/${thread}/wchan`, 'utf8')));

/** Kills a daemon while its notice to the kernel waits for a directory, which a program holds that waits for it. */
async function halfKill(t) {
  const volume = new SabotagedVolume(join(scratch(t), 'work')).mount();
  volume.shell('mkdir inner; echo kept > kept; varve snapshot; touch extra');
  volume.follow({ stall: true });
  const restore = startVarve(['-C', volume.directory, 'restore', 'main']);
  await waitUntil('the notice is due', () => volume.steps.includes('stalled'));
  const program = spawn('mkdir', [volume.path('blocked')]);
  const freed = once(program, 'exit');
  await waitUntil('the program holds the directory', () => waitsIn(program.pid, /request_wait_answer/));
  volume.follow({});
  await waitUntil('the notice waits', () => waitsIn(volume.pid, /fuse_reverse_inval|rwsem/));
  await kill(volume);
  assertRefused(await restore.done, 1, /daemon stopped before it answered/);
  assert.ok(threadsOf(volume.pid).length > 1);
  return { volume, freed };
}

const REMEDIES = {
  mount: (volume) => volume.mount(),
  unmount: (volume) => assert.equal(isMounted(volume.unmount().directory), false),
  'a command in it': (volume) => assertRefused(volume.try('status'), 1, /has stopped/, /varve mount/),
  'a command on its store': (volume) => succeed(['-C', volume.store, 'snapshot']),
};

for (const [name, remedy] of Object.entries(REMEDIES)) {
  test(`${name} frees the mount of a daemon that was killed and cannot exit`, async (t) => {
    const bystander = name === 'mount' ? mounted(t) : undefined;
    const { volume, freed } = await halfKill(t);
    const { pid } = volume;
    remedy(volume);
    assert.deepEqual(await freed, [1, null]);
    await waitUntil('the daemon is gone', () => threadsOf(pid).length <= 1);
    if (volume.pid === pid) volume.mount();
    assert.deepEqual(fs.readdirSync(volume.directory), ['inner', 'kept']);
    bystander?.shell('echo alive > file; sync file');
  });
}

test('a command does not wait for a daemon that is suspended', (t) => {
  const volume = mounted(t);
  process.kill(volume.pid, 'SIGSTOP');
  const result = varve(['unmount', volume.directory]);
  process.kill(volume.pid, 'SIGCONT');
  assertRefused(result, 1, /is suspended/, new RegExp(`kill -CONT ${volume.pid}`));
  volume.shell('echo alive > file; sync file');
});
