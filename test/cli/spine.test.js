// Mount a directory, use it, snapshot it, get it back.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { describeTree } from '../support/describe-tree.js';
import {
  assertRefused,
  isMounted,
  isRunning,
  mounted,
  scratch,
  shell,
  succeed,
  TestVolume,
  varve,
} from '../support/varve.js';

const VARIED = String.raw`
  mkdir -p d/e empty; echo one > d/a; ln d/a d/e/b; ln -s ../nowhere d/s; mkfifo pipe; : > $'caf\xe9'
  head -c 700000 /dev/urandom > big; truncate -s 5M holes; echo end >> holes
  chown 7:8 big; chmod 4751 big; setfattr -n user.k -v v d; touch -d '1960-01-01 00:00:00.123456789' d/a`;

test('mount makes the store beside the directory, and unmount leaves no daemon', (t) => {
  const parent = scratch(t);
  const [mountpoint, store] = [join(parent, 'work'), join(parent, 'work.varve')];
  fs.mkdirSync(mountpoint);
  const { pid, ...rest } = JSON.parse(succeed(['mount', 'work/', '--json'], { cwd: parent }));
  assert.deepEqual(rest, { mountpoint, store, branch: 'main' });
  assert.ok(isMounted(mountpoint) && isRunning(pid));
  const listed = JSON.parse(succeed(['mounts', '--json'])).find((row) => row.mountpoint === mountpoint);
  assert.deepEqual(listed, { ...rest, pid, readOnly: false, problem: null });
  assert.deepEqual(varve(['umount', './work/'], { cwd: parent }), { status: 0, stdout: '', stderr: '' });
  assert.ok(!isMounted(mountpoint) && !isRunning(pid));
});

test('status, snapshot, log and diff tell the same story, mounted or not', (t) => {
  const volume = mounted(t);
  assert.equal(volume.run('status'), 'On branch main, with no snapshots yet\nNo changes\n');
  assert.deepEqual([volume.json('log'), volume.json('diff')], [[], []]);
  volume.shell('mkdir d; for name in d/edited gone moved mode; do echo $name > $name; done');
  const first = volume.json('snapshot', '-m', '-first');
  assert.equal(first.created, true);
  assert.equal(volume.run('commit'), `No change since ${first.id.slice(0, 12)}\n`);

  volume.shell('echo more >> d/edited; rm gone; mv moved d/here; chmod 600 mode; touch new');
  const changes = [
    { kind: 'modified', path: 'd/edited' },
    { kind: 'deleted', path: 'gone' },
    { kind: 'metadata', path: 'mode' },
    { kind: 'renamed', path: 'd/here', from: 'moved' },
    { kind: 'added', path: 'new' },
  ];
  const status = ({ branch, head, pid, changes, conflicts }) => ({ branch, head, pid, changes, conflicts });
  const expected = { branch: 'main', head: first.id, pid: volume.pid, changes, conflicts: [] };
  assert.deepEqual(status(volume.json('status')), expected);
  assert.equal(
    volume.shell('cd d; varve diff'),
    'modified  edited\ndeleted   ../gone\nmetadata  ../mode\nrenamed   ../moved -> here\nadded     ../new\n',
  );

  volume.unmount();
  assert.deepEqual(status(volume.json('status')), { ...expected, pid: null });
  const second = volume.json('snapshot', '-m', 'second\n\nwhy');
  assert.deepEqual(volume.json('diff', 'HEAD~1', second.id.slice(0, 8).toUpperCase()), changes);
  const log = volume.json('log');
  assert.deepEqual(
    log.map(({ id, parents, author, message }) => ({ id, parents, author, message })),
    [
      { id: second.id, parents: [first.id], author: 'tester', message: 'second\n\nwhy' },
      { id: first.id, parents: [], author: 'tester', message: '-first' },
    ],
  );
  assert.ok(Math.abs(Date.parse(log[0].time) - Date.now()) < 3_600_000);
});

test('a restore brings all back, at once and after a remount', (t) => {
  const volume = mounted(t);
  const describe = () => describeTree(volume.directory, { mtimes: true, inodes: true });
  volume.shell(VARIED);
  const before = describe();
  volume.run('snapshot');
  volume.shell('rm -r d pipe; echo x > big; mkdir new; chmod 700 .');
  const { id } = volume.json('snapshot');
  volume.run('restore', 'HEAD~1');
  assert.deepEqual(describe(), before);
  assert.equal(volume.json('status').head, id);
  volume.remount();
  assert.deepEqual(describe(), before);
});

test('a restore of paths leaves the rest alone', (t) => {
  const volume = mounted(t);
  volume.shell(String.raw`mkdir -p a/b c; for f in a/b/x a/y c/z $'caf\xe9'; do echo old > $f; done; varve snapshot
    rm -r a caf*; echo new > c/z; echo new > c/added; echo new > c/kept
    cd c; varve restore HEAD ../a/b/ added "$PWD"/../$'caf\xe9'`);
  assert.deepEqual(volume.json('diff'), [
    { kind: 'deleted', path: 'a/y' },
    { kind: 'added', path: 'c/kept' },
    { kind: 'modified', path: 'c/z' },
  ]);
  assertRefused(volume.try('restore', 'HEAD', 'c/z', 'nothing'), 1, /nothing is in neither HEAD nor/);
  assertRefused(volume.try('restore', 'HEAD', '../x'), 2, /outside the mount/);
  assert.equal(volume.read('c/z'), 'new\n');
  volume.unmount().run('restore', 'HEAD', 'c/z');
  assert.equal(volume.mount().read('c/z'), 'old\n');
});

test('--from imports a directory as the first version', (t) => {
  const source = scratch(t);
  shell(source, VARIED);
  const volume = mounted(t, '--from', source);
  assert.deepEqual(describeTree(volume.directory, { mtimes: true }), describeTree(source, { mtimes: true }));
  assert.ok(fs.statSync(volume.path('holes')).blocks < 100);
  assert.deepEqual([volume.json('log').length, volume.json('diff')], [1, []]);
});

test('paths with spaces, commas, dollars, accents and great length work', (t) => {
  const parent = join(scratch(t), `a b,c $HOME é\\"'${'long'.repeat(40)}`);
  const volume = new TestVolume(join(parent, '-work, $1')).mount();
  volume.shell(
    'echo one > "x, $y é"; varve snapshot; rm x*; varve restore HEAD "x, $y é"'.replaceAll('$y', '\\$y'),
  );
  assert.equal(volume.remount().read('x, $y é'), 'one\n');
  assert.equal(volume.log, '');
});

test('a volume is found through a symlink, a tilde, its store, or its empty mount point', (t) => {
  const volume = mounted(t);
  const home = join(volume.directory, '..');
  fs.symlinkSync('work', join(home, 'link'));
  const pidFrom = (path) =>
    JSON.parse(succeed(['-C', path, 'status', '--json'], { cwd: home, env: { HOME: home } })).pid;
  for (const path of ['link/', '~/work', 'work.varve', 'link/../work'])
    assert.equal(pidFrom(path), volume.pid);
  succeed(['unmount', 'link'], { cwd: home });
  assert.equal(pidFrom('work'), null);
});

test('a closed pipe ends the output quietly, and a failed one does not', (t) => {
  const volume = mounted(t);
  assert.equal(volume.shell('seq -f "%0200g" 3000 | xargs touch; varve diff 2>&1 | head -c 5'), 'added');
  assert.match(volume.shell('! varve diff 2>&1 >/dev/full'), /^varve: the disk is full/);
});
