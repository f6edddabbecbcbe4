import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { assertRefused, isRunning, mounted, TestVolume, waitUntil } from '../support/varve.js';
import { names, refsOf, setRef } from './support.js';

test('changes wait on their branch, -c takes them along, and a mount returns to the last branch', (t) => {
  const volume = mounted(t);
  volume.shell('echo one > a; varve snapshot; echo draft > b; varve switch -c idea; echo two > a');
  volume.run('switch', 'main');
  assert.deepEqual([names(volume), volume.read('a')], [['a'], 'one\n']);
  volume.shell('echo waiting > c; varve switch idea');
  volume.remount();
  assert.deepEqual(
    [volume.json('status').branch, names(volume), volume.read('a')],
    ['idea', ['a', 'b'], 'two\n'],
  );
  volume.unmount().run('switch', 'main');
  assert.deepEqual(names(volume.mount()), ['a', 'c']);
  assert.equal(volume.log, '');
});

test('a branch with no snapshots keeps its files when another is made from it', (t) => {
  const volume = mounted(t);
  volume.shell('mkdir src; varve switch -c idea; rm -rf src; varve switch main');
  assert.deepEqual(names(volume), ['src']);
  assert.deepEqual(volume.json('branch'), [
    { name: 'idea', id: null },
    { name: 'main', id: null },
  ]);
});

test('names that are malformed, taken, nested or mistyped are refused', (t) => {
  const volume = mounted(t);
  assertRefused(volume.try('branch', 'early'), 1, /no snapshots yet/);
  volume.shell('touch a; varve snapshot --tag v/1; varve branch a/x');
  const before = refsOf(volume);
  assertRefused(volume.try('branch', 'a'), 1, /beside "a\/x"/);
  assertRefused(volume.try('switch', '-c', 'a/x/y'), 1, /beside "a\/x"/);
  assertRefused(volume.try('snapshot', '--tag', 'v'), 1, /beside "v\/1"/);
  assertRefused(volume.try('tag', 'main'), 1, /branch "main" exists already/);
  assertRefused(volume.try('branch', '-m', 'a/x', 'main'), 1, /exists already/);
  assertRefused(volume.try('branch', 'a..b'), 2, /cannot name a branch/);
  assertRefused(volume.try('switch', 'mian'), 1, /no branch "mian"/, /did you mean "main"/);
  assertRefused(volume.try('switch', 'v/1'), 1, /no branch/, /switch -c NAME v\/1/);
  assertRefused(volume.try('tag', '-d', 'v/2'), 1, /no tag/, /did you mean "v\/1"/);
  assertRefused(volume.try('branch', '-d', 'main'), 1, /current branch/);
  assert.deepEqual(refsOf(volume), before);
  volume.run('branch', '-m', 'a/x', 'a');
  assert.deepEqual(fs.readdirSync(volume.path('.varve/branches')), ['a', 'main']);
});

test('rename and delete take all of a branch, and writes under a reused name survive a kill', async (t) => {
  const volume = mounted(t);
  volume.shell('echo 1 > a; varve snapshot; echo 2 > a; varve status; echo 3 > a');
  volume.remount();
  const open = fs.openSync(volume.path('a'), 'a');
  volume.run('branch', '-m', 'trunk');
  fs.writeSync(open, '4\n');
  fs.closeSync(open);
  const left = (branch) => Object.keys(refsOf(volume)).filter((name) => name.includes(`/${branch}`));
  assert.deepEqual(left('main'), ['flushed/main']);
  assert.ok(left('trunk').some((name) => name.startsWith('checkpoints/')));

  volume.shell('varve switch -c main; varve branch -d trunk; varve undo; varve branch -d trunk');
  assert.deepEqual(left('trunk'), ['flushed/trunk']);
  volume.shell('varve switch -c trunk; echo 5 >> a; sync a');
  process.kill(volume.pid, 'SIGKILL');
  await waitUntil('the daemon is gone', () => !isRunning(volume.pid));
  assert.equal(volume.mount().read('a'), '3\n4\n5\n');
  assert.equal(volume.json('status').branch, 'trunk');
});

test('several branches are mounted writable at once, and each guards its own', (t) => {
  const main = mounted(t);
  main.shell('echo base > f; varve snapshot; varve branch one; varve branch two');
  const [one, two] = ['one', 'two'].map((name) =>
    new TestVolume(`${main.directory}-${name}`, main.store).mount('--branch', name),
  );
  main.shell(`for each in work work-one work-two; do
    (cd ../$each; for n in $(seq 50); do echo $each > $n; done; echo $each > f; varve snapshot) & pids+=($!)
  done; for pid in "\${pids[@]}"; do wait $pid; done`);
  assert.deepEqual(
    [main, one, two].map((each) => each.read('f')),
    ['work\n', 'work-one\n', 'work-two\n'],
  );
  assert.equal(main.read('.varve/branches/two/50'), 'work-two\n');
  for (const args of [
    ['switch', 'one'],
    ['branch', '-d', 'one'],
    ['branch', '-m', 'one', 'uno'],
  ]) {
    assertRefused(main.try(...args), 1, /branch one is in use, mounted at .*work-one/);
  }
  const { upstream, ahead, behind } = one.json('status');
  assert.deepEqual([upstream, ahead, behind], ['main', 1, 1]);
  const heads = main.json('branch');
  one.run('undo');
  assert.deepEqual(
    main.json('branch').map(({ id }, index) => id === heads[index].id),
    [true, false, true],
  );
  one.unmount();
  main.run('switch', 'one');
  assert.equal(main.read('f'), 'work-one\n');
});

test("a remote's branch is a revision, an upstream and a source for switch", (t) => {
  const volume = mounted(t);
  volume.shell('echo 1 > a; varve snapshot; echo 2 > a; varve snapshot');
  const [, first] = volume.json('log');
  setRef(volume, 'remotes/origin/main', first.id);
  setRef(volume, 'remotes/origin/topic', first.id);
  assert.match(volume.run('status'), /1 ahead of origin\/main/);
  assert.equal(volume.json('log', 'origin/main..').length, 1);
  assert.equal(volume.json('switch', 'topic').head, first.id);
  assert.equal(volume.read('a'), '1\n');
});

test('switch, restore and undo go on under a busy find and writers, and show nothing stale', (t) => {
  const volume = mounted(t);
  volume.shell(`
    fill() { for d in 1 2 3 4; do mkdir -p d$d/e; for f in $(seq 15); do echo $1 > d$d/e/$f; done; done; }
    fill AAAA; ln -s AAAA link; mkdir only-main; touch -d 2020-01-01 d1/e/1; varve snapshot; varve switch -c other
    fill BBBB; ln -sfn BBBB link; rmdir only-main; touch -d 2020-01-01 d1/e/1; varve snapshot
    stop=$PWD.stop; trap 'touch $stop; wait' EXIT
    busy() { (set +e; until [ -e $stop ]; do eval "$1"; done) >/dev/null 2>&1 & }
    busy 'find . -type f -exec cat {} +'
    busy 'ls -lR'
    busy 'echo x >> d2/e/2; echo y > d3/new; mv d3/new d4/new; rm d4/new; sleep 0.01'
    busy 'mkdir -p w/x; dd if=/dev/zero of=w/x/y bs=64k count=2 conv=fsync; rm -r w; sleep 0.01'
    cd d1/e
    shows() { [ "$(cat 1) $(readlink ../../link)" = "$1 $1" ]; [ $(ls ../.. | grep -c only-main) = $2 ]; }
    for round in 1 2; do
      varve switch main; shows AAAA 1
      varve restore other; shows BBBB 0
      varve undo; shows AAAA 1
      varve undo; shows BBBB 0
    done`);
  assert.equal(volume.log, '');
  volume.unmount().run('check');
});
