import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  assertRefused,
  isMounted,
  isRunning,
  mounted,
  scratch,
  startVarve,
  TestVolume,
  varve,
  waitUntil,
} from '../support/varve.js';
import { kill } from './kills.js';
import { SabotagedVolume } from './sabotaged-volume.js';

const childrenOf = (pid) =>
  fs.readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean);

/** After `end`, the mount and its processes are gone, and the store has everything with nothing left to recover. */
async function assertEndsCleanly(volume, end) {
  volume.shell('varve status; echo last > file');
  const pids = [volume.pid, ...childrenOf(volume.pid)];
  end();
  await waitUntil('no process is left', () => !pids.some(isRunning));
  assert.equal(isMounted(volume.directory), false);
  const left = fs
    .readdirSync(volume.store, { recursive: true })
    .filter((name) => /\.(spool|sock|shown)$/.test(name));
  assert.deepEqual(left, []);
  assert.equal(volume.mount().read('file'), 'last\n');
  assert.equal(volume.log, '');
}

test('SIGTERM ends a daemon cleanly, even while a file is open', async (t) => {
  const volume = mounted(t);
  const fd = fs.openSync(volume.path('open'), 'w');
  fs.writeSync(fd, 'held');
  await assertEndsCleanly(volume, () => process.kill(volume.pid, 'SIGTERM'));
  assert.throws(() => fs.writeSync(fd, 'late'), { code: 'ENOTCONN' });
  assert.equal(volume.read('open'), 'held');
});

test('an outside umount ends a daemon cleanly', async (t) => {
  const volume = mounted(t);
  await assertEndsCleanly(volume, () => execFileSync('umount', [volume.directory]));
});

test('Ctrl-C ends a mount in the foreground cleanly', async (t) => {
  const volume = new TestVolume(join(scratch(t), 'work'));
  const { child, seen, done } = startVarve(['mount', volume.directory, '--foreground'], { detached: true });
  await waitUntil('it is mounted', () => seen.stdout.includes('Mounted'));
  volume.pid = child.pid;
  // A terminal signals the whole process group.
  await assertEndsCleanly(volume, () => process.kill(-child.pid, 'SIGINT'));
  const { status, stderr } = await done;
  assert.deepEqual({ status, stderr }, { status: 0, stderr: '' });
});

test('a busy unmount names the processes, and leaves the mount working', async (t) => {
  const volume = mounted(t);
  const user = spawn('sleep', ['600'], { cwd: volume.directory });
  const result = varve(['unmount', volume.directory]);
  user.kill();
  await once(user, 'exit');
  assertRefused(result, 1, new RegExp(`in use by sleep \\(pid ${user.pid}\\)$`));
  volume.shell('echo alive > file; varve snapshot');
});

test('a filesystem that is mounted over a dead mount is left alone', async (t) => {
  const volume = mounted(t);
  execFileSync('mount', ['-t', 'tmpfs', 'cover', volume.directory]);
  fs.writeFileSync(volume.path('file'), 'not ours');
  await kill(volume);
  for (const command of ['mount', 'unmount'])
    assertRefused(varve([command, volume.directory]), 1, /mounted over/);
  assert.equal(volume.read('file'), 'not ours');
});

test("clearing a dead mount takes its daemon's socket away", async (t) => {
  const volume = mounted(t);
  await kill(volume);
  assert.deepEqual(fs.readdirSync(join(volume.unmount().store, 'mounts')), []);
});

test('a store that is moved under its mount is missed, and loses nothing once it is back', (t) => {
  const volume = mounted(t);
  const away = `${volume.store}.moved`;
  volume.shell('echo early > early; varve snapshot');
  fs.mkdirSync(volume.path('late'));
  fs.renameSync(volume.store, away);
  assert.throws(() => fs.writeFileSync(volume.path('early'), 'early\n', { flag: 'r+', flush: true }), {
    code: 'EIO',
  });
  for (const args of [['status'], ['mount', volume.directory], ['unmount', volume.directory]])
    assertRefused(volume.try(...args), 1, /is no longer at/, /move it back/);
  fs.renameSync(away, volume.store);
  assert.deepEqual(fs.readdirSync(volume.remount().directory), ['early', 'late']);

  fs.renameSync(volume.store, away);
  volume.run('unmount', '--force', volume.directory);
  assert.equal(isMounted(volume.directory), false);
});

test('a bug in one request is EIO and a line in a log that stays bounded', (t) => {
  const volume = new SabotagedVolume(join(scratch(t), 'work')).mount();
  // A small write would reach the spool only with the next commit.
  const text = 'text'.repeat(16_384);
  const write = () => fs.writeFileSync(volume.path('file'), text);
  fs.appendFileSync(join(volume.store, 'daemon.log'), Buffer.alloc(2 ** 20, 'old\n'));
  volume.follow({ fail: { call: 'writeSync', path: '.spool' } });
  assert.throws(write, { code: 'EIO' });
  assert.match(volume.log, /^\S+ \S+: internal error: a planted bug\n/);
  assert.equal(fs.statSync(join(volume.store, 'daemon.log.old')).size, 2 ** 20);
  for (let count = 0; count < 1000; count++) assert.throws(write, { code: 'EIO' });
  assert.match(volume.log, /no more is logged this minute/);
  assert.ok(volume.log.match(/internal error/g).length < 1000);
  volume.follow({});
  write();
  assert.equal(volume.remount().read('file'), text);
});

test('another user can neither read the store nor reach the socket', (t) => {
  const volume = mounted(t, '--allow-other');
  volume.shell('echo shared > file');
  const asOther = (...command) =>
    spawnSync(command[0], command.slice(1), { uid: 65534, gid: 65534, encoding: 'utf8' });
  const socket = fs.readdirSync(join(volume.store, 'mounts')).find((name) => name.endsWith('.sock'));
  const dial = 'import socket, sys; socket.socket(socket.AF_UNIX).connect(sys.argv[1])';
  const reach = () => asOther('/usr/bin/python3', '-c', dial, join(volume.store, 'mounts', socket)).stderr;
  assert.equal(asOther('cat', volume.path('file')).stdout, 'shared\n');
  assert.match(asOther('cat', join(volume.store, 'refs.db')).stderr, /Permission denied/);
  assert.match(reach(), /Permission denied/);
  // The socket stays private even if the owner opens up the directories.
  for (const path of [volume.store, join(volume.store, 'mounts')]) fs.chmodSync(path, 0o755);
  assert.match(reach(), /Permission denied/);
});

const RACES = {
  'one branch': { places: ['a', 'b'], stores: ['old', 'old'], error: /branch main .* is in use, mounted at/ },
  'one new store': {
    places: ['a', 'b'],
    stores: ['new', 'new'],
    error: /branch main .* is in use, mounted at/,
  },
  'one directory': { places: ['a', 'a'], stores: ['old', 'new'], error: /is mounted already/ },
};

for (const [name, { places, stores, error }] of Object.entries(RACES)) {
  test(`two mounts that race for ${name} end with one winner`, async (t) => {
    const directory = scratch(t);
    if (stores.includes('old')) assert.equal(varve(['init', join(directory, 'old')]).status, 0);
    const volumes = places.map(
      (place, index) => new TestVolume(join(directory, place), join(directory, stores[index])),
    );
    const start = (volume) => startVarve(['mount', volume.directory, '--store', volume.store]).done;
    const results = await Promise.all(volumes.map(start));
    const winner = results.findIndex(({ status }) => status === 0);
    assert.ok(winner >= 0);
    assertRefused(results[1 - winner], 1, error);
    volumes[winner].shell('echo mine > file; varve snapshot');
    assert.equal(isMounted(volumes[winner].unmount().directory), false);
  });
}

test('an idle daemon does not wake up, with either driver', async (t) => {
  const volumes = ['kernel', 'fuse-native'].map((driver) => mounted(t, '--driver', driver));
  // A daemon is not idle until its checkpoint is taken.
  for (const volume of volumes)
    volume.shell('varve config checkpoint.interval 1s; echo text > file; sync file; varve snapshot');
  const fallsAsleep = ({ pid }) => {
    const activity = () =>
      fs.readdirSync(`/proc/${pid}/task`).map((thread) => {
        const read = (name) => fs.readFileSync(`/proc/${pid}/task/${thread}/${name}`, 'utf8');
        return [read('status').match(/ctxt_switches.*/g), read('stat').split(' ').slice(13, 15)];
      });
    return waitUntil('no thread runs for two seconds', async () => {
      const before = String(activity());
      await sleep(2000);
      return String(activity()) === before;
    });
  };
  await Promise.all(volumes.map(fallsAsleep));
});
