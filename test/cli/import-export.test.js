import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Repository } from '#varve/volume/repository.js';
import { describeTree } from '../support/describe-tree.js';
import { fillVariedTree } from '../support/varied-tree.js';
import { assertRefused, mounted, scratch, shell, succeed, varve } from '../support/varve.js';

/** A scratch directory with a store and `src`, and ways to run commands there. */
function place(t) {
  const cwd = scratch(t);
  const path = (...names) => join(cwd, ...names);
  fs.mkdirSync(path('src'));
  succeed(['init', path('store')]);
  const attempt = (args, options) => varve(['-C', 'store', ...args], { cwd, ...options });
  const run = (...args) => succeed(['-C', 'store', ...args], { cwd });
  const packs = () => fs.readdirSync(path('store/packs')).map((name) => path('store/packs', name));
  const packed = () => packs().reduce((sum, pack) => sum + fs.statSync(pack).size, 0);
  return { cwd, path, attempt, run, packs, packed, json: (...args) => JSON.parse(run('--json', ...args)) };
}

const described = (directory) => describeTree(directory, { mtimes: true });
const WITHOUT_PRIVILEGE = ['setpriv', '--bounding-set=-dac_override,-dac_read_search,-mknod'];

test('a directory round-trips, by itself and through tar files in both directions', (t) => {
  const { cwd, path, run, json } = place(t);
  fillVariedTree(path('src'));
  const wanted = described(path('src'));
  const { id } = json('import', 'src');
  run('export', 'main', 'out');
  run('export', 'main', 'out.tar.gz');
  const warnings = shell(
    cwd,
    `mkdir by-xattrs by-acls
    varve -C store export main - | tar -xp --xattrs --xattrs-include='*' --warning=no-timestamp -C by-xattrs 2>&1
    tar -xpzf out.tar.gz --acls --xattrs --xattrs-include='[ut]*' --warning=no-timestamp -C by-acls 2>&1`,
  );
  assert.equal(warnings, '');
  for (const copy of ['out', 'by-xattrs', 'by-acls']) {
    assert.deepEqual(described(path(copy)), wanted, copy);
    for (const name of ['all-hole', 'ends-in-hole', 'islands']) {
      assert.ok(fs.statSync(path(copy, name)).blocks < 500, `${copy}/${name} keeps its holes`);
    }
  }
  // The same id shows that every hole, time and attribute is as it was.
  assert.equal(json('import', 'out.tar.gz').id, id);
  const piped = `tar -c --format=pax --sparse --acls --xattrs -C src . | varve -C store import - --json`;
  assert.equal(JSON.parse(shell(cwd, piped)).id, id);
  run('check');
});

test('a second import is a small change, and sees an edit that kept its size and time', (t) => {
  const { cwd, path, run, json, packed } = place(t);
  for (let index = 0; index < 1500; index++) fs.writeFileSync(path('src', `file${index}`), randomBytes(200));
  const first = json('import', 'src');
  assert.deepEqual({ ...first, id: 0 }, { id: 0, created: true, entries: 1500, bytes: 300_000, failed: 0 });
  const before = packed();
  shell(cwd, 'cat src/* > /dev/null; cp -a src copy');
  assert.match(run('import', 'copy'), /^No change/);
  assert.equal(packed(), before);
  shell(
    cwd,
    'head -c 200 /dev/zero > src/file7; touch -r copy/file7 src/file7; rm src/file8; echo > src/new',
  );
  run('import', 'src', '-m', 'second');
  assert.deepEqual(json('diff', 'main~1', 'main'), [
    { kind: 'modified', path: 'file7' },
    { kind: 'deleted', path: 'file8' },
    { kind: 'added', path: 'new' },
  ]);
  assert.ok(packed() - before < before / 20, `it grew by ${packed() - before} of ${before}`);
});

test('a mount shows an import at once with the same inodes, and unsaved work is never replaced', (t) => {
  const volume = mounted(t);
  const source = join(volume.directory, '..');
  shell(source, 'echo one > file');
  volume.run('import', source);
  assert.deepEqual(fs.readdirSync(volume.directory), ['file'], 'the mount and its store are left out');
  const { ino } = fs.statSync(volume.path('file'));
  shell(source, 'echo two > file');
  volume.run('import', source);
  assert.deepEqual([volume.read('file'), fs.statSync(volume.path('file')).ino], ['two\n', ino]);
  const repository = Repository.open({ path: volume.store });
  const [{ kind, changes }] = repository.refs.operations();
  repository.close();
  assert.deepEqual([kind, ...changes.map(({ name }) => name)], ['import', 'heads/main', 'work/main']);
  fs.writeFileSync(volume.path('file'), 'mine');
  assertRefused(volume.try('import', source), 1, /in no snapshot/, /varve snapshot/);
  assert.equal(volume.read('file'), 'mine');
});

test('what cannot be read or written is named, fails the command, and spares the rest', (t) => {
  const { cwd, path, attempt, run } = place(t);
  shell(cwd, 'cd src; mkdir shut .varve; echo a | tee good bad shut/x; chmod 0 bad shut; mknod null c 1 3');
  const imported = attempt(['import', 'src'], { prefix: WITHOUT_PRIVILEGE });
  assert.equal(imported.status, 1);
  for (const line of [
    /src\/bad: permission denied/,
    /src\/shut: permission denied/,
    /\.varve: .* reserved/,
  ]) {
    assert.match(imported.stderr, line);
  }
  const exported = attempt(['export', 'main', 'out'], { prefix: WITHOUT_PRIVILEGE });
  assert.match(exported.stderr, /cannot export null: operation not permitted/);
  assert.deepEqual([exported.status, fs.readdirSync(path('out')).sort()], [1, ['good', 'shut']]);
  assertRefused(attempt(['export', 'main', 'out']), 1, /is not empty/);
  assertRefused(attempt(['export', 'main', 'src/good']), 1, /is not a directory/);
  assertRefused(attempt(['export', 'main', 'store/x']), 2, /inside the store/);
  assertRefused(attempt(['export', 'main', 'x.tar.xz']), 2, /not the name of a tar file/);
  assertRefused(attempt(['import', 'none']), 1, /no such file/);
  assertRefused(attempt(['import', '-'], { input: 'some text' }), 1, /not a tar file/);
  run('export', 'main', 'x.tar', 'good');
  assertRefused(attempt(['export', 'main', 'x.tar']), 1, /exists already/, /--force/);
  assert.equal(shell(cwd, 'tar -tf x.tar'), './\ngood\n');
});

test('a damaged file is named, and no part of it is left', (t) => {
  const { path, attempt, run, packs } = place(t);
  fs.writeFileSync(path('src/large'), randomBytes(400_000));
  fs.writeFileSync(path('src/small'), 'fine');
  run('import', 'src');
  const pack = packs().find((each) => fs.statSync(each).size > 400_000);
  fs.writeFileSync(pack, fs.readFileSync(pack).fill(0, 300_000, 300_010));
  const { status, stderr } = attempt(['export', 'main', 'out']);
  assert.deepEqual([status, fs.readdirSync(path('out'))], [4, ['small']]);
  assert.match(stderr, /cannot export large: /);
  assertRefused(attempt(['export', 'main', 'out.tar']), 4, /cannot export large/);
  assert.deepEqual(fs.readdirSync(path()).sort(), ['out', 'src', 'store']);
});

test('cat and ls read a version', (t) => {
  const { cwd, path, attempt, run, json } = place(t);
  fillVariedTree(path('src'));
  run('import', 'src');
  assert.equal(run('cat', 'main', 'soft', 'all-hole'), `hello\n${'\0'.repeat(3 * 2 ** 20)}`);
  assert.equal(shell(cwd, String.raw`varve -C store cat main $'caf\xe9/caf\xe8'`), 'latin\n');
  assertRefused(attempt(['cat', 'main', 'docs']), 1, /is a directory/);
  assertRefused(attempt(['cat', 'main', 'docs/up/src/hard']), 1, /leads out of main/);
  assertRefused(attempt(['ls', 'main', 'none']), 1, /none is not in main/);
  assert.equal(run('ls', 'main', 'docs'), 'deep\nhello\nnothing\nnumbers\nup\n');
  const long = run('ls', '-lR', 'main');
  assert.match(long, /^lrwxrwxrwx +2 12:13 +10 2009-02-13 23:31:30 soft -> docs\/hello$/m);
  assert.match(long, /^-rwsr-sr-x +2 5:6 +6 .* docs\/hello$/m);
  assert.match(long, / "caf\\351\/caf\\350"$/m);
  const [{ path: shown, type, size, mtimeNs }] = json('ls', 'main', 'docs/nothing');
  assert.deepEqual([shown, type, size, mtimeNs], ['docs/nothing', 'file', 0, '-1750000000']);
  run('import', 'src', '--no-same-owner');
  assert.match(run('ls', '-l', 'main', 'hard'), /^-rwxr-xr-x +2 0:0 /);
});

test('an import into a read-only mount is refused before its source is opened', (t) => {
  const volume = mounted(t);
  volume.unmount();
  volume.mount('--read-only');
  assertRefused(volume.try('import', join(scratch(t), 'absent')), 1, /is read-only/, /-C /);
});
