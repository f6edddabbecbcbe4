import assert from 'node:assert/strict';
import fs from 'node:fs';
import { dirname } from 'node:path';
import { test } from 'node:test';
import { varveMounts } from '#varve/mount/mount-table.js';
import { Trial } from '#varve/mount/trial.js';
import { Repository } from '#varve/volume/repository.js';
import { assertRefused, isRunning, mounted, scratch, startVarve, waitUntil } from '../support/varve.js';
import { names, refsOf, setRef } from './support.js';

/** All that a fork can leave: refs, mounts, and files in the store. */
const leftovers = (volume) => [
  ...Object.keys(refsOf(volume)).filter((name) => name.includes('try-')),
  ...varveMounts().filter(
    ({ source, mountpoint }) => source === volume.store && mountpoint !== volume.directory,
  ),
  ...fs.readdirSync(`${volume.store}/tries`),
];

/** Starts a try whose command has written a file, and waits until its input closes. */
async function startWaiting(volume, ...flags) {
  const script = 'echo tried > tried; sync tried; echo "ready $PWD"; exec cat';
  const env = { TMPDIR: dirname(volume.directory) };
  const running = startVarve(['-C', volume.directory, 'try', ...flags, '--', 'sh', '-c', script], { env });
  await waitUntil(
    'the command runs',
    () => running.seen.stdout.includes('\n') || running.child.exitCode !== null,
  );
  return { ...running, fork: /^ready (.*)/.exec(running.seen.stdout)[1] };
}

test('try runs in a fork of the live state, in the same directory, and passes on the exit code', (t) => {
  const volume = mounted(t);
  volume.shell('mkdir sub; echo unsaved > sub/a');
  const { status, stdout, stderr } = volume.try(
    '-C',
    volume.path('sub'),
    '--json',
    'try',
    '--',
    'sh',
    '-c',
    'cat a; rm a; exit 7',
  );
  const { changes, kept, operation } = JSON.parse(stdout);
  assert.deepEqual(
    [status, stderr, kept, changes],
    [7, 'unsaved\n', false, [{ kind: 'deleted', path: 'sub/a' }]],
  );
  assert.deepEqual([volume.read('sub/a'), leftovers(volume)], ['unsaved\n', []]);
  assert.equal(volume.try('try', '--', 'no-such-program').status, 127);
  assert.equal(volume.try('try', '--', 'sh', '-c', 'kill -KILL $$').status, 137);
  assertRefused(volume.try('try'), 2, /needs a COMMAND/);
  assertRefused(volume.try('undo'), 1, /nothing to undo/);
  assert.match(volume.run('try', '--help'), /not\s+a\s+security\s+sandbox/);
  assert.match(
    volume.shell('varve try -- "$NODE" "$VARVE" switch -c away 2>&1 || true'),
    /fork stays on its branch/,
  );

  const touched = volume.try('try', '--keep', '--', 'sh', '-c', 'touch b; echo done');
  assert.deepEqual([touched.status, touched.stdout], [0, 'done\n']);
  assert.match(touched.stderr, /^added +b\nKept/);
  assert.deepEqual([names(volume), leftovers(volume)], [['b', 'sub'], []]);
  volume.run('undo');
  assert.deepEqual(names(volume), ['sub']);
  volume.run('undo', String(operation));
  volume.run('switch', volume.json('branch')[1].name);
  assert.deepEqual(fs.readdirSync(volume.path('sub')), []);
  assert.equal(volume.log, '');
});

test('keeping merges with what changed meanwhile, and on a conflict overwrites nothing', async (t) => {
  const volume = mounted(t);
  volume.shell('touch a; varve snapshot');
  const clean = await startWaiting(volume, '--keep');
  volume.shell('echo live > live');
  clean.child.stdin.end();
  assert.equal((await clean.done).status, 0);
  assert.deepEqual(names(volume), ['a', 'live', 'tried']);

  volume.shell('rm tried');
  const clashing = await startWaiting(volume, '--keep');
  volume.shell('echo mine > tried');
  clashing.child.stdin.end();
  const { status, stderr } = await clashing.done;
  const [, branch] = /varve merge (\S+)/.exec(stderr);
  assert.deepEqual([status, volume.read('tried')], [3, 'mine\n']);
  assert.equal(volume.remount().read(`.varve/branches/${branch}/tried`), 'tried\n');
});

test('on a terminal it asks', (t) => {
  const volume = mounted(t);
  const answer = (keys, name) =>
    volume.shell(`python3 - "$NODE" "$VARVE" try -- touch ${name} <<'END'
import os, pty, sys
pid, terminal = pty.fork()
if pid == 0: os.execv(sys.argv[1], sys.argv[1:])
seen = b''
while b'[y/n]' not in seen: seen += os.read(terminal, 4096)
os.write(terminal, b'${keys}')
os.waitpid(pid, 0)
print(seen.decode())
END`);
  assert.match(answer('what\\ny\\n', 'yes'), /yes.*Keep these changes/s);
  answer('n\\n', 'no');
  answer('\\x03', 'interrupted');
  assert.deepEqual([names(volume), leftovers(volume)], [['yes'], []]);
});

test('an interrupted or killed try leaves nothing behind', async (t) => {
  const volume = mounted(t);
  const interrupted = await startWaiting(volume, '--keep');
  interrupted.child.kill('SIGTERM');
  assert.equal((await interrupted.done).status, 143);
  assert.deepEqual([leftovers(volume), fs.existsSync(interrupted.fork)], [[], false]);

  const killed = await startWaiting(volume, '--keep');
  killed.child.kill('SIGKILL');
  await waitUntil("the fork's daemon has cleaned up", () => leftovers(volume).length === 0);
  killed.child.stdin.end();

  const crashed = await startWaiting(volume, '--keep');
  const { pid } = volume.json('mounts').find(({ mountpoint }) => mountpoint === crashed.fork);
  process.kill(pid, 'SIGKILL');
  crashed.child.kill('SIGKILL');
  crashed.child.stdin.end();
  await crashed.done;
  await waitUntil('the daemon is gone', () => !isRunning(pid));
  assert.notDeepEqual(leftovers(volume), []);
  volume.remount();
  assert.deepEqual([names(volume), leftovers(volume), fs.existsSync(crashed.fork)], [[], [], false]);
});

test('a fork that becomes an ordinary branch during a sweep stays', async (t) => {
  const directory = scratch(t);
  const access = { path: `${directory}/store` };
  Repository.create(access);
  const { trial } = Trial.begin(access, directory);
  setRef({ store: access.path }, `work/${trial.branch}`, refsOf({ store: access.path })['work/main']);
  // The sweep lists both, and is busy with this dead one when the other is released.
  fs.writeFileSync(`${access.path}/tries/try-00000000`, '');
  const sweeping = Trial.sweep(access);
  trial.release();
  await sweeping;
  assert.deepEqual(fs.readdirSync(`${access.path}/tries`), []);
  assert.ok(`work/${trial.branch}` in refsOf({ store: access.path }));
});
