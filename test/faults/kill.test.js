import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT_ID } from '#varve/scheme/filesystem/inode.js';
import { Names } from '#varve/volume/posix/names.js';
import { Repository } from '#varve/volume/repository.js';
import { Workspace } from '#varve/volume/workspace.js';
import { assertRefused, mounted, scratch, succeed, TestVolume, varve } from '../support/varve.js';
import { kill, killAtRandom, killAtStep } from './kills.js';
import { SabotagedVolume } from './sabotaged-volume.js';
import { verifyPromises } from './verify.js';
import { Workload } from './workload.js';

test('kills at random moments keep a prefix, with all that was durable', async (t) => {
  const volume = mounted(t);
  for (const seed of [1, 2, 3, 4]) await killAtRandom(volume, seed);
});

const STEPS = {
  flush: ['commit index.db #1', 'rmSync N.db-wal #1'],
  snapshot: ['commit refs-copy.db #2'],
  restore: ['commit refs.db #2'],
};

for (const [command, steps] of Object.entries(STEPS)) {
  test(`a kill in the middle of a ${command} keeps the promises`, async (t) => {
    const volume = new SabotagedVolume(join(scratch(t), 'work')).mount();
    for (const step of steps) assert.ok((await killAtStep(volume, command, step)).includes(step), step);
  });
}

test('the verifier sees a lost fsync, a gap, a wrong byte and a wrong snapshot', async (t) => {
  const volume = mounted(t);
  const workload = await Workload.start(volume.directory, 1);
  t.after(() => workload.close());
  await workload.change(30);
  await workload.snapshot();
  await workload.change(30);
  const { steps } = workload;
  const verify = (log) => verifyPromises(volume.directory, log, Infinity);
  assert.deepEqual(verify(steps), []);

  const unseen = { name: 'write', state: new Map(), startedAt: 0, doneAt: 0 };
  assert.deepEqual(verify([...steps, unseen]), [unseen]);
  assert.throws(() => verify([...steps, { ...unseen, isDurable: true }]), /was durable/);
  assert.throws(() => verify([{ ...unseen, tag: 'never' }, ...steps]), /snapshot never is gone/);
  assert.throws(() => verify([{ ...unseen, tag: steps[31].tag }, ...steps]), /differs/);
  const [name] = [...steps.at(-1).state].find(([, { size }]) => size > 0);
  const bytes = fs.readFileSync(volume.path(name));
  fs.writeFileSync(volume.path(name), bytes.with(0, bytes[0] ^ 1));
  assert.throws(() => verify(steps), /no prefix/);
  fs.writeFileSync(volume.path(name), bytes);
  assert.deepEqual(verify(steps), []);
  fs.rmSync(volume.path(name));
  assert.throws(() => verify(steps), /no prefix/);
});

test('old changes are committed even when no timer gets its turn', async (t) => {
  const directory = scratch(t);
  const access = { path: join(directory, 'store') };
  Repository.create(access);
  const repository = Repository.open(access);
  const workspace = await Workspace.open(repository);
  const names = new Names(workspace);
  const create = (name) => names.create(ROOT_ID, name, { mode: 0o100644, uid: 0, gid: 0, umask: 0 });
  create('old');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
  create('new');
  // A copy is what a kill would leave.
  fs.cpSync(access.path, join(directory, 'copy'), { recursive: true });
  await workspace.close();
  repository.close();
  assert.match(succeed(['-C', join(directory, 'copy'), 'status']), /\bold\b/);
});

test('recovery syncs the refs that a killed daemon left before it drops a generation for them', async (t) => {
  const volume = new SabotagedVolume(join(scratch(t), 'work')).mount();
  const buffers = join(volume.store, 'buffers');
  await kill(volume);
  fs.writeFileSync(join(buffers, fs.readdirSync(buffers)[0], '0.db'), '');
  const { steps } = volume.follow({ killBefore: 'the end' }).mount();
  assert.match(steps.join('\n'), /fsyncSync refs.db-wal #.*rmSync N.db #/s);
});

test('a first mount that was killed while importing can be run again', (t) => {
  const directory = scratch(t);
  const source = join(directory, 'source');
  fs.mkdirSync(source);
  fs.writeFileSync(join(source, 'file'), 'imported');
  const volume = new SabotagedVolume(join(directory, 'work'));
  volume.follow({ killOnceExists: join(volume.store, 'varve.unfinished') });
  assert.throws(() => volume.mount('--from', source));
  assert.ok(fs.existsSync(join(volume.store, 'packs')));
  assert.equal(volume.follow({}).mount('--from', source).read('file'), 'imported');
});

test('after a crash, `mount DIR` alone goes back to the store and the branch', async (t) => {
  const directory = scratch(t);
  const volume = new TestVolume(join(directory, 'work'), join(directory, 'elsewhere')).mount();
  volume.shell('varve snapshot; varve branch idea');
  volume.unmount().mount('--branch', 'idea').shell('echo kept > file; sync file');
  await kill(volume);
  assertRefused(volume.try('status'), 1, /daemon of .* has stopped/, /varve mount/);
  const { store, branch } = JSON.parse(succeed(['mount', volume.directory, '--json']));
  assert.deepEqual([store, branch, volume.read('file')], [volume.store, 'idea', 'kept\n']);

  await kill(volume.unmount().mount('--branch', 'idea'));
  assert.equal(varve(['unmount', volume.directory]).status, 0);
  assert.notEqual(volume.mount().json('status').pid, null);
});
