// gc, prune and usage, on real mounts.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { diskBytes } from '#varve/store/collection/disk.js';
import { excludeCollection } from '#varve/store/exclude-collection.js';
import { bytesOf } from '../support/list-store.js';
import {
  assertRefused,
  isRunning,
  mounted,
  scratch,
  startVarve,
  TestVolume,
  waitUntil,
} from '../support/varve.js';

const MIB = 2 ** 20;
/** Closing such a descriptor needs no daemon. */
const O_PATH = 0o10000000;
const DATA = bytesOf('data', 2 * MIB);

const packBytes = ({ store }) => diskBytes(join(store, 'packs'));
const expireNow = (volume) => volume.json('gc', '--expire-now');

function assertReads(fd) {
  const bytes = Buffer.alloc(DATA.length);
  fs.readSync(fd, bytes, 0, bytes.length, 0);
  assert.ok(bytes.equals(DATA));
}

/** A mount whose first version holds the data in `d/f`, and whose second lacks it. */
function withOldData(t, ...flags) {
  const volume = mounted(t, ...flags);
  fs.mkdirSync(volume.path('d'));
  fs.writeFileSync(volume.path('d/f'), DATA);
  volume.run('snapshot');
  fs.rmSync(volume.path('d'), { recursive: true });
  volume.run('snapshot');
  return volume;
}

function dropOldData(volume) {
  assert.equal(volume.json('prune', '--keep-last', '1').pruned.length, 1);
  expireNow(volume);
}

async function assertFreed(volume) {
  // The kernel tells of a close in its own time.
  await waitUntil('the data is freed', () => expireNow(volume) && packBytes(volume) < MIB / 4);
  assert.equal(volume.log, '');
}

test('what is written and deleted leaves the store as it began', (t) => {
  const volume = mounted(t);
  const before = diskBytes(volume.store);
  fs.writeFileSync(volume.path('large'), bytesOf('large', 40 * MIB));
  assert.equal(volume.json('usage').working, 40 * MIB);
  fs.rmSync(volume.path('large'));
  assert.match(volume.run('gc', '--expire-now'), /^Freed 40\.\d MiB/m);
  assert.ok(diskBytes(volume.store) - before < MIB);
});

test('a file that is unlinked, or that a restore removed, stays while it is open', async (t) => {
  const volume = mounted(t);
  volume.run('snapshot');
  for (const remove of [() => fs.rmSync(volume.path('f')), () => volume.run('restore', 'HEAD')]) {
    fs.writeFileSync(volume.path('f'), DATA);
    volume.remount();
    const fd = fs.openSync(volume.path('f'));
    try {
      remove();
      expireNow(volume);
      assertReads(fd);
    } finally {
      fs.closeSync(fd);
    }
    await assertFreed(volume);
  }
});

test('a file that is open after a restore keeps only its own data, and comes back with an undo', async (t) => {
  const volume = mounted(t);
  volume.run('snapshot');
  fs.writeFileSync(volume.path('f'), DATA);
  fs.writeFileSync(volume.path('other'), bytesOf('other', 2 * MIB));
  const fd = fs.openSync(volume.path('f'));
  try {
    volume.run('restore', 'HEAD');
    volume.run('gc');
    volume.run('undo');
    assert.ok(fs.readFileSync(volume.path('f')).equals(DATA));
    volume.run('restore', 'HEAD');
    await waitUntil('the rest is freed', () => expireNow(volume) && packBytes(volume) < 3 * MIB);
    assertReads(fd);
    assert.deepEqual(volume.json('status').changes, []);
    assert.equal(volume.json('check').ok, true);
  } finally {
    fs.closeSync(fd);
  }
  await assertFreed(volume);
});

test('gc frees an unlinked file that was open when its daemon died', async (t) => {
  const volume = mounted(t);
  fs.writeFileSync(volume.path('f'), DATA);
  const fd = fs.openSync(volume.path('f'), fs.constants.O_RDONLY | O_PATH);
  fs.rmSync(volume.path('f'));
  volume.run('status');
  process.kill(volume.pid, 'SIGKILL');
  await waitUntil('the daemon is dead', () => !isRunning(volume.pid));
  fs.closeSync(fd);
  execFileSync('umount', ['--lazy', '--no-canonicalize', volume.directory]);
  assert.ok(packBytes(volume) > MIB);
  expireNow(volume);
  assert.ok(packBytes(volume) < MIB / 4);
});

for (const driver of ['kernel', 'fuse-native']) {
  test(`${driver}: a version stays while a file of it is open under .varve, and no longer`, async (t) => {
    const volume = withOldData(t, '--driver', driver).remount();
    const fd = fs.openSync(volume.path('.varve/versions/main~1/d/f'));
    try {
      dropOldData(volume);
      assertReads(fd);
    } finally {
      fs.closeSync(fd);
    }
    await assertFreed(volume);
  });
}

test('having read a version under .varve does not keep it, and reading it once pruned says so', (t) => {
  const volume = withOldData(t);
  const old = '.varve/versions/main~1';
  assert.ok(fs.readFileSync(volume.path(old, 'd/f')).equals(DATA));
  assert.match(
    volume.run('prune', '--keep-last', '1', '--dry-run'),
    /^[0-9a-f]{12} .*\nWould prune 1 version/,
  );
  dropOldData(volume);
  assert.ok(packBytes(volume) < MIB / 4);

  assert.throws(() => fs.readdirSync(volume.path(old)), { code: 'ENODATA' });
  assert.match(volume.log, /was pruned/);
  const elsewhere = scratch(t);
  for (const args of [
    ['diff', 'main~1'],
    ['restore', 'main~1'],
    ['export', 'main~1', join(elsewhere, 'out.tar')],
    ['cat', 'main~1', 'd/f'],
    ['tag', 'late', 'main~1'],
    ['branch', 'late', 'main~1'],
    ['mount', elsewhere, '--store', volume.store, '--at', 'main~1'],
  ]) {
    assertRefused(volume.try(...args), 1, /version [0-9a-f]{12} was pruned/);
  }
  assert.equal(volume.json('log').length, 2);
  volume.run('check', '--read-data');
  assertRefused(volume.try('prune'), 2, /needs a rule/);
  assertRefused(volume.try('prune', '--keep-last', 'few'), 2, /not a whole number/);
  assertRefused(volume.try('prune', '--keep-within', '3'), 2, /not a duration/);
});

test('undo brings back a prune and a deleted branch after a gc, until the entries expire', (t) => {
  const volume = withOldData(t);
  volume.run('branch', 'old', 'main~1');
  volume.run('branch', '-d', 'old');
  volume.run('prune', '--keep-last', '1');
  volume.run('gc');
  volume.shell('varve undo; varve undo');
  assert.ok(fs.readFileSync(volume.path('.varve/branches/old/d/f')).equals(DATA));
  volume.run('branch', '-d', 'old');
  dropOldData(volume);
  assert.deepEqual([volume.try('undo').status, packBytes(volume) < MIB / 4], [1, true]);
});

test('a checkpoint holds what was never snapshotted, and usage names it', async (t) => {
  const volume = mounted(t);
  fs.writeFileSync(volume.path('f'), DATA);
  // An unmount takes a checkpoint.
  fs.rmSync(volume.remount().path('f'));
  volume.run('gc');
  assert.match(volume.run('usage'), /2\.0 MiB {2}checkpoint main@\{/);
  await assertFreed(volume);
});

test('a read-only mount keeps what it shows', async (t) => {
  const volume = withOldData(t);
  const past = new TestVolume(join(scratch(t), 'past'), volume.store).mount('--at', 'main~1');
  dropOldData(volume);
  assert.ok(fs.readFileSync(past.path('d/f')).equals(DATA));
  assert.ok(volume.json('usage').holders.some(({ kind, bytes }) => kind === 'open' && bytes >= DATA.length));
  past.unmount();
  await assertFreed(volume);

  fs.writeFileSync(volume.path('f'), DATA);
  past.mount('--read-only');
  fs.rmSync(volume.path('f'));
  expireNow(volume);
  assert.ok(fs.readFileSync(past.path('f')).equals(DATA));
  past.unmount();
  await assertFreed(volume);
});

test('a version stays while an export reads it', async (t) => {
  const volume = withOldData(t);
  const { child, done } = startVarve(['-C', volume.store, 'export', 'main~1', '-']);
  // Unread, the pipe stops the export early in the file.
  const pieces = [];
  child.stdout.on('data', (piece) => pieces.push(piece));
  await once(child.stdout, 'data');
  child.stdout.pause();
  dropOldData(volume);
  assert.ok(packBytes(volume) > DATA.length);
  child.stdout.resume();
  assert.equal((await done).status, 0);
  assert.ok(Buffer.concat(pieces).includes(DATA));
  await assertFreed(volume);
});

test("chunks that a crashed daemon's buffer shares stay", async (t) => {
  const volume = withOldData(t);
  const [from, to] = [volume.path('.varve/versions/main~1/d/f'), volume.path('copy')];
  // In one program, so that the daemon is dead long before it would flush.
  const script = `import os, sys
source, target = os.open(sys.argv[1], os.O_RDONLY), os.open(sys.argv[2], os.O_WRONLY | os.O_CREAT)
while os.copy_file_range(source, target, 1 << 30): pass
os.fsync(target)
os.kill(int(sys.argv[3]), 9)`;
  execFileSync('python3', ['-c', script, from, to, volume.pid]);
  await waitUntil('the daemon is dead', () => !isRunning(volume.pid));
  execFileSync('umount', ['--lazy', '--no-canonicalize', volume.directory]);
  dropOldData(volume);
  assert.ok(fs.readFileSync(volume.mount().path('copy')).equals(DATA));
});

test('gc runs again and again under a mount that rewrites the same data, and under readers', async (t) => {
  const volume = mounted(t);
  fs.writeFileSync(volume.path('still'), DATA);
  volume.run('snapshot', '--tag', 'still');
  const outside = scratch(t);
  for (const name of 'abc') fs.writeFileSync(join(outside, name), bytesOf(name, MIB / 2));
  const loop = (body) => {
    const script = `until [ -e "$1/stop" ]; do for name in a b c; do ${body}; done; done`;
    const child = spawn('bash', ['-ec', script, 'bash', outside, volume.directory], { stdio: 'inherit' });
    return once(child, 'exit');
  };
  const work = [
    loop(
      'cat "$1/$name" > "$2/f"; mkdir "$2/.varve/tags/t$((++n))"; cp "$2/f" "$2/g"; cmp "$1/$name" "$2/g"',
    ),
    loop('dd if="$2/.varve/tags/still/still" iflag=nocache status=none bs=1M | cmp - "$2/still"'),
  ];
  let removed = 0;
  try {
    for (let round = 0; round < 5; round++) {
      const runs = [['gc', '--expire-now', '--json'], ['diff', 'still'], ['usage']];
      const results = await Promise.all(
        runs.map((args) => startVarve(['-C', volume.directory, ...args]).done),
      );
      assert.deepEqual(
        results.map(({ stderr }) => stderr),
        ['', '', ''],
      );
      removed += JSON.parse(results[0].stdout).removedPacks;
    }
  } finally {
    fs.writeFileSync(join(outside, 'stop'), '');
    assert.deepEqual(
      (await Promise.all(work)).map(([status]) => status),
      [0, 0],
    );
  }
  assert.ok(removed > 0);
  volume.run('check', '--read-data');
  assert.equal(volume.log, '');
});

test('gc frees space on a disk that something else has filled, though no pack is wholly unused', (t) => {
  const disk = scratch(t);
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=64m', 'tmpfs', disk]);
  const source = scratch(t);
  for (let index = 0; index < 60; index++)
    fs.writeFileSync(join(source, `${index}`), bytesOf(index, MIB / 4));
  const volume = new TestVolume(join(disk, 'work')).mount('--from', source);
  volume.shell(`rm -- *[05]; rm "${source}"/*[05]; varve snapshot; varve prune --keep-last 1`);
  volume.unmount();
  const free = () => fs.statfsSync(disk).bavail * fs.statfsSync(disk).bsize;
  fs.writeFileSync(join(disk, 'filler'), Buffer.alloc(free()));
  expireNow(volume);
  assert.ok(free() > 2.5 * MIB, `${free()}`);
  volume.run('check', '--read-data');
  fs.rmSync(join(disk, 'filler'));
  volume.mount().shell(`diff -r . "${source}"`);
});

const collectorsOf = ({ pid }) =>
  fs
    .readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8')
    .split(' ')
    .filter(
      (child) => child !== '' && fs.readFileSync(`/proc/${child}/cmdline`, 'utf8').includes('collector.js'),
    );

test('a mounted store collects by itself, and an unmount does not wait for that', async (t) => {
  const volume = mounted(t);
  volume.run('config', 'checkpoint.interval', 'off');
  const check = await excludeCollection(volume.store, 'exclusive');
  t.after(() => check.release());
  fs.writeFileSync(volume.path('f'), bytesOf('large', 66 * MIB));
  volume.run('status');
  fs.writeFileSync(volume.path('f'), DATA);
  await waitUntil('a collector has started', () => collectorsOf(volume).length > 0);
  const [collector] = collectorsOf(volume);
  volume.unmount();
  assert.ok(!isRunning(collector));

  check.release();
  volume.mount();
  await waitUntil('the store has shrunk', () => packBytes(volume) < 4 * MIB);
  assert.ok(fs.readFileSync(volume.path('f')).equals(DATA));
  assert.equal(volume.log, '');
});
