import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { assertRefused, mounted, scratch, TestVolume } from '../support/varve.js';

function withHistory(t) {
  const volume = mounted(t);
  volume.shell(
    'mkdir d; echo 1 > d/f; varve snapshot --tag v/one; echo 2 > d/f; varve snapshot; echo 3 > d/f',
  );
  return volume;
}

test('.varve is reachable but not listed, and any revision resolves in it', (t) => {
  const volume = withHistory(t);
  const list = (path) => fs.readdirSync(volume.path(path));
  const [second, first] = volume.json('log').map(({ id }) => id);
  assert.deepEqual([list('.'), list('.varve')], [['d'], ['branches', 'tags', 'versions']]);
  assert.deepEqual(list('.varve/versions'), [first.slice(0, 12), second.slice(0, 12)].sort());
  assert.deepEqual(
    [list('.varve/branches'), list('.varve/tags'), list('.varve/tags/v')],
    [['main'], ['v'], ['one']],
  );
  for (const name of [
    'versions/main~1',
    'versions/HEAD^',
    `versions/${first}`,
    'versions/v/one',
    'tags/v/one',
  ]) {
    assert.equal(volume.read(`.varve/${name}/d/f`), '1\n', name);
  }
  for (const name of ['versions/nope', 'versions/main~9', 'tags/main', 'other']) {
    assert.throws(() => list(`.varve/${name}`), { code: 'ENOENT' }, name);
  }
  assert.equal(volume.log, '');
});

test('names are always current, and mkdir in tags takes a snapshot', (t) => {
  const volume = withHistory(t);
  const seen = () => [volume.read('.varve/branches/main/d/f'), fs.readdirSync(volume.path('.varve/tags'))];
  assert.deepEqual(seen(), ['2\n', ['v']]);
  fs.mkdirSync(volume.path('.varve/tags/now'));
  assert.deepEqual(seen(), ['3\n', ['now', 'v']]);
  assert.deepEqual([volume.read('.varve/tags/now/d/f'), volume.json('diff', 'now')], ['3\n', []]);
  assert.throws(() => fs.mkdirSync(volume.path('.varve/tags/now')), { code: 'EEXIST' });
  assert.throws(() => fs.mkdirSync(volume.path('.varve/tags/a~b')), { code: 'EINVAL' });
  assert.throws(() => fs.mkdirSync(volume.path('.varve/branches/x')), { code: 'EROFS' });
});

test('past files have inode numbers of their own, so diff and cp work', (t) => {
  const volume = withHistory(t);
  const paths = ['d/f', '.varve/versions/main/d/f', '.varve/versions/main~1/d/f'];
  assert.equal(new Set(paths.map((path) => fs.statSync(volume.path(path), { bigint: true }).ino)).size, 3);
  volume.shell('diff -r d .varve/versions/main/d && exit 1; cp -a .varve/tags/v/one/d/f d/f');
  assert.equal(volume.read('d/f'), '1\n');
});

test('the past cannot be changed', (t) => {
  const volume = withHistory(t);
  const past = volume.path('.varve/branches/main/d/f');
  const attempts = [
    () => fs.appendFileSync(past, 'x'),
    () => fs.truncateSync(past),
    () => fs.chmodSync(past, 0o777),
    () => fs.unlinkSync(past),
    () => fs.renameSync(past, volume.path('g')),
    () => fs.renameSync(volume.path('d/f'), past),
    () => fs.writeFileSync(`${past}2`, ''),
  ];
  for (const attempt of attempts) assert.throws(attempt, { code: 'EROFS' }, String(attempt));
  assert.throws(() => fs.linkSync(past, volume.path('g')), { code: 'EXDEV' });
  assert.throws(() => fs.renameSync(volume.path('.varve'), volume.path('g')), { code: 'EPERM' });
  assert.equal(fs.readFileSync(past, 'utf8'), '2\n');
});

test('--at and --read-only show a fixed tree beside the writable mount', (t) => {
  const volume = withHistory(t);
  const beside = (...flags) => new TestVolume(join(scratch(t), 'other'), volume.store).mount(...flags);
  const [past, present] = [beside('--at', 'main~1'), beside('--read-only')];
  volume.shell('echo 4 > d/f; varve snapshot');
  assert.deepEqual([past.read('d/f'), present.read('d/f'), past.json('diff')], ['1\n', '3\n', []]);
  for (const fixed of [past, present]) {
    assert.throws(() => fs.writeFileSync(fixed.path('d/f'), ''), { code: 'EROFS' });
    assertRefused(fixed.try('restore', 'main'), 1, /is read-only/);
  }
});

test('a copy of a large file shares its chunks', (t) => {
  const volume = mounted(t);
  volume.shell('head -c 40M /dev/urandom > big; varve snapshot');
  const traffic = () =>
    fs.readFileSync(`/proc/${volume.pid}/io`, 'utf8').match(/\d+/g).slice(0, 2).map(Number);
  const before = traffic();
  volume.shell('cp big copy; cp .varve/versions/HEAD/big past; varve snapshot');
  for (const [index, bytes] of traffic().entries())
    assert.ok(bytes - before[index] < 2 ** 21, `${bytes - before[index]}`);
  volume.remount().shell('cmp big copy; cmp big past');
});
