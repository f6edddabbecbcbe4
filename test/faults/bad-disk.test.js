import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { syncPath, withFile } from '#varve/base/files.js';
import { FreeSpace } from '#varve/volume/free-space.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { assertRefused, isMounted, isRunning, scratch, TestVolume, waitUntil } from '../support/varve.js';
import { dropCachedPages, formatImage, mountImage, RecordingDisk, unmountImage } from './disks.js';
import { SabotagedVolume } from './sabotaged-volume.js';

const MIB = 2 ** 20;

/** A volume whose store is on a small disk, which is `host`. */
function onSmallDisk(t) {
  const directory = scratch(t);
  const [image, host] = [join(directory, 'image'), join(directory, 'disk')];
  formatImage(image);
  mountImage(image, host);
  return [new TestVolume(join(directory, 'work'), join(host, 'store')).mount(), host];
}

/** The same, on a disk that can be told to fail. */
async function onFailingDisk(t) {
  const directory = scratch(t);
  const [image, host] = [join(directory, 'image'), join(directory, 'disk')];
  formatImage(image);
  const disk = await RecordingDisk.start(image);
  mountImage(image, host);
  const volume = new TestVolume(join(directory, 'work'), join(host, 'store')).mount();
  return { volume, disk, image, host };
}

/** Writes until ENOSPC, and gives what was acknowledged. */
function fill(path, pieceBytes) {
  const pieces = [];
  const write = (fd) => {
    for (;;) {
      const piece = seededBytes(`${path}${pieces.length}`, pieceBytes);
      pieces.push(piece.subarray(0, fs.writeSync(fd, piece)));
    }
  };
  assert.throws(() => withFile(path, 'a', write), { code: 'ENOSPC' });
  return Buffer.concat(pieces);
}

/** To the last block. ext4 finds a few more each time that it allocates what it had put off. */
function fillHost(host) {
  const path = join(host, 'filler');
  fill(path, MIB);
  do syncPath(path);
  while (fill(path, 4096).length > 0);
  return () => fs.rmSync(path);
}

const assertHolds = (volume, files) => {
  for (const [name, bytes] of Object.entries(files))
    assert.ok(fs.readFileSync(volume.path(name)).equals(bytes), name);
};

test('a writer that fills the disk gets ENOSPC, and everything else goes on', (t) => {
  const [volume, host] = onSmallDisk(t);
  fs.writeFileSync(join(host, 'other'), Buffer.alloc(12 * MIB));
  volume.shell('echo early > early; echo doomed > doomed; varve snapshot');
  const files = { big: fill(volume.path('big'), MIB / 4), early: Buffer.from('early\n') };
  assert.ok(files.big.length > 10 * MIB);
  assert.ok(fs.statfsSync(volume.directory).bavail * 4096 < MIB);
  volume.shell('sync big; rm doomed; varve snapshot; varve status');
  assertHolds(volume.remount(), files);

  fs.rmSync(join(host, 'other'));
  files.later = seededBytes(1, 4 * MIB);
  fs.writeFileSync(volume.path('later'), files.later);
  assertHolds(volume.remount(), files);
  assert.equal(volume.log, '');
  volume.run('check', '--read-data');
});

test('tiny changes with a commit each do not eat the room that is kept for the flush', (t) => {
  const directory = scratch(t);
  const [image, host] = [join(directory, 'image'), join(directory, 'disk')];
  formatImage(image);
  mountImage(image, host);
  const [space, commit] = [new FreeSpace(host), Buffer.alloc(24 * 1024)];
  withFile(join(host, 'log'), 'w', (fd) => {
    while (space.take(100, 0)) fs.writeSync(fd, commit);
  });
  assert.ok(fs.statfsSync(host).bavail * 4096 > 7 * MIB);
});

test('a program that syncs often takes no spare room on a disk that is nearly full', (t) => {
  const [volume, host] = onSmallDisk(t);
  const free = () => fs.statfsSync(host).bavail * 4096;
  fs.writeFileSync(join(host, 'other'), Buffer.alloc(free() - 10 * MIB));
  withFile(volume.path('journal'), 'w', (fd) => {
    for (let count = 0; count < 20; count++) {
      fs.writeSync(fd, 'entry');
      fs.fsyncSync(fd);
      assert.ok(free() > 9 * MIB);
    }
  });
});

test('a disk that someone else fills loses nothing, even over an unmount', async (t) => {
  const [volume, host] = onSmallDisk(t);
  const files = { early: seededBytes(1, MIB), buffered: seededBytes(2, 4 * MIB) };
  fs.writeFileSync(volume.path('early'), files.early);
  volume.shell('touch doomed; varve snapshot');
  // The daemon is held still, so that it cannot flush while there is room.
  fs.writeFileSync(volume.path('buffered'), files.buffered);
  process.kill(volume.pid, 'SIGSTOP');
  const makeRoom = fillHost(host);
  process.kill(volume.pid, 'SIGCONT');

  assert.throws(() => fs.writeFileSync(volume.path('refused'), 'x'), { code: 'ENOSPC' });
  fs.rmSync(volume.path('doomed'));
  assertHolds(volume, files);
  volume.unmount();
  fillHost(host);
  assertHolds(volume.mount(), files);
  assert.equal(fs.existsSync(volume.path('doomed')), false);

  makeRoom();
  volume.shell('varve snapshot; echo more > more; sync more; varve check --read-data');
  assertHolds(volume.remount(), files);
});

test('a store that was unmounted before its disk filled up can be mounted and read', (t) => {
  const [volume, host] = onSmallDisk(t);
  volume.shell('echo early > early; varve snapshot');
  volume.unmount();
  fillHost(host);
  assert.equal(volume.mount().read('early'), 'early\n');
  volume.shell('rm early; sync .');
  assert.deepEqual(fs.readdirSync(volume.remount().directory), []);
});

for (const [code, message] of Object.entries({ ENOSPC: /disk is full/, EIO: /i\/o error/ })) {
  test(`a flush that fails with ${code} reaches fsync, snapshot and status, and loses nothing`, (t) => {
    const volume = new SabotagedVolume(join(scratch(t), 'work')).mount();
    volume.follow({ fail: { call: 'fdatasyncSync', path: '/packs/', code } }).shell('echo kept > file');
    for (const command of ['snapshot', 'status']) assertRefused(volume.try(command), 1, message);
    assert.throws(() => syncPath(volume.path('file')), { code });
    assert.match(volume.log, message);
    assert.match(volume.run('unmount', volume.directory), /safe in the write buffer/);
    assert.equal(volume.mount().read('file'), 'kept\n');
    volume.follow({}).shell('varve snapshot; sync file; varve check --read-data');
    assert.equal(volume.read('.varve/versions/main/file'), 'kept\n');
  });
}

test('buffered bytes that the disk has lost are never flushed', (t) => {
  const volume = new SabotagedVolume(join(scratch(t), 'work')).mount();
  volume.follow({ fail: { call: 'fdatasyncSync', path: '/packs/', code: 'EIO' } });
  volume.shell('head -c 64K /dev/zero | dd of=file bs=64K iflag=fullblock status=none');
  const spool = fs.readdirSync(volume.store, { recursive: true }).find((name) => name.endsWith('.spool'));
  fs.writeFileSync(join(volume.store, spool), 'wrong', { flag: 'r+' });
  assertRefused(volume.follow({}).try('snapshot'), 4, /lost writes from the write buffer/);
});

test('a disk that fails gives EIO, and keeps what was synced', async (t) => {
  const { volume, disk, image, host } = await onFailingDisk(t);
  volume.shell('echo early > early; varve snapshot; echo synced > synced; sync synced');
  disk.setBroken(true);
  const write = () => fs.writeFileSync(volume.path('late'), 'late', { flush: true });
  assert.throws(write, { code: 'EIO' });
  assert.equal(volume.try('snapshot').status, 1);
  assert.deepEqual([volume.read('early'), volume.read('synced')], ['early\n', 'synced\n']);
  assertRefused(volume.try('unmount', volume.directory), 1, /cannot be saved/, /--force/);
  assert.equal(volume.try('unmount', '--force', volume.directory).status, 1);
  assert.equal(isMounted(volume.directory), false);
  await waitUntil('the daemon is gone', () => !isRunning(volume.pid));

  unmountImage(host);
  disk.setBroken(false);
  mountImage(image, host);
  assert.deepEqual([volume.mount().read('early'), volume.read('synced')], ['early\n', 'synced\n']);
  volume.unmount().run('check', '--read-data');
  unmountImage(host);
  await disk.stop();
});

test('a disk that cannot be read gives EIO, and all goes on once it can', async (t) => {
  const { volume, disk, host } = await onFailingDisk(t);
  const files = { read: seededBytes(1, MIB), edited: seededBytes(2, MIB) };
  for (const [name, bytes] of Object.entries(files)) fs.writeFileSync(volume.path(name), bytes);
  volume.shell('varve snapshot');
  volume.remount().shell('stat read edited');
  const packs = join(volume.store, 'packs');
  for (const name of fs.readdirSync(packs, { recursive: true })) dropCachedPages(join(packs, name));
  disk.setUnreadable(true);

  assert.throws(() => fs.readFileSync(volume.path('read')), { code: 'EIO' });
  // Flushing this takes the chunk around it.
  withFile(volume.path('edited'), 'r+', (fd) => fs.writeSync(fd, 'edit', MIB / 2));
  files.edited.write('edit', MIB / 2);
  for (const command of [['snapshot'], ['cat', 'main', 'read']]) {
    assertRefused(volume.try(...command), 1, /i\/o error/, /disk may be failing/);
  }
  assert.equal(volume.try('check', '--read-data').status, 4);

  disk.setUnreadable(false);
  assertHolds(volume, files);
  volume.shell('varve snapshot; varve check --read-data');
  assertHolds(volume.remount(), files);
  volume.unmount();
  unmountImage(host);
  await disk.stop();
});
