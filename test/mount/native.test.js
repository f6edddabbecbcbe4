import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { LAYERS } from '../../scripts/layers.js';
import { python, runProgram } from '../posix/program.js';
import { assertRefused, isMounted, mounted, scratch, TestVolume, varve } from '../support/varve.js';

const DRIVER = ['--driver', 'fuse-native'];
const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

test('what it cannot carry it refuses, and nothing changes', async (t) => {
  const volume = mounted(t);
  volume.shell('mkdir shared; setfacl -d -m u:4001:rwx shared; echo old > shared/f');
  volume.unmount().mount(...DRIVER);
  const program = python`
    fd = opened('a', b'data'); put('b', b'other')
    for mode in [0, PUNCH_HOLE | KEEP_SIZE, ZERO_RANGE]: fails('EOPNOTSUPP', fallocate, fd, mode, 0, 9)
    fails('EINVAL', rename2, 'a', 'b', EXCHANGE); fails('EINVAL', rename2, 'a', 'c', NOREPLACE)
    fails('EOPNOTSUPP', os.open, '.', O_TMPFILE | O_RDWR)
    default = 'system.posix_acl_default'
    fails('EOPNOTSUPP', os.setxattr, '.', default, os.getxattr('shared', default))
    for call in [put, os.mkdir, os.mkfifo]: fails('EOPNOTSUPP', call, 'shared/new')
    put('shared/f', b'new')
    os.mkdir('d'); held = opened('d/f', b'held'); os.unlink('d/f'); fails('ENOTEMPTY', os.rmdir, 'd')
    same((ls(), ls('shared'), ls('d')), (['a', 'b', 'd', 'shared'], ['f'], []))
    same((stored('a'), stored('b'), os.pread(held, 9, 0)), (b'data', b'other', b'held'))
  `;
  await runProgram(program, volume.directory);
  assert.equal(volume.log, '');
});

test("libfuse's hidden names reach no snapshot, and a program's own are kept", async (t) => {
  const volume = mounted(t, ...DRIVER);
  const program = python`
    held = opened('f', b'held'); os.unlink('f')
    names = ['.fuse_hidden0000000900000001', '.fuse_hidden0000000900000002']
    for name in names: fd = opened('mine', b'mine'); os.rename('mine', name); os.close(fd)
    os.mkdir('.varve/tags/t')
    same((ls(), ls('.varve/tags/t'), [get(name) for name in names]), (names, names, [b'mine'] * 2))
  `;
  await runProgram(program, volume.directory);
});

test('appends through two links lose nothing', async (t) => {
  const program = python`
    put('a'); os.link('a', 'b'); descriptors = [os.open(name, O_WRONLY | O_APPEND) for name in 'ab']
    for index in range(6): os.write(descriptors[index % 2], b'%d' % index)
    same((get('a'), get('b')), (b'012345', b'012345'))
  `;
  await runProgram(program, mounted(t, ...DRIVER).directory);
});

test('a mapping cannot undo a write through another link, which is refused', async (t) => {
  const program = python`
    fd = opened('a', b'....'); os.link('a', 'b'); mapped = mmap.mmap(fd, 4); os.close(fd); mapped[0:1] = b'm'
    os.rename('a', 'c'); fails('EBUSY', os.open, 'b', O_WRONLY | O_TRUNC); fails('EBUSY', os.truncate, 'b', 0)
    fd = os.open('c', O_WRONLY); os.pwrite(fd, b'w', 1); os.close(fd); get('b'); mapped.close()
    fd = os.open('b', O_WRONLY); os.pwrite(fd, b'b', 2); fails('EBUSY', os.open, 'c', O_RDWR); os.close(fd)
    for name in 'bc' * 20: os.close(os.open(name, O_RDWR))
    same((stored('b'), stored('c')), (b'mwb.', b'mwb.'))
  `;
  await runProgram(program, mounted(t, ...DRIVER).directory);
});

test('a descriptor is stale once a restore puts another file at its path', (t) => {
  const volume = mounted(t, ...DRIVER);
  volume.shell('echo first > f; mkdir .varve/tags/t; echo second > g; mv g f; echo new > n');
  const [replaced, removed] = ['f', 'n'].map((name) => fs.openSync(volume.path(name), 'r+'));
  try {
    volume.run('restore', 't');
    assert.throws(() => fs.writeSync(replaced, 'x'), { errno: -116 });
    volume.shell('echo again > m; mv m n');
    assert.deepEqual([volume.read('f'), volume.read('n')], ['first\n', 'again\n']);
  } finally {
    fs.closeSync(replaced);
    fs.closeSync(removed);
  }
  assert.equal(volume.log, '');
});

test('it refuses --allow-other, and paths that the package would cut short', (t) => {
  const directory = scratch(t);
  const [short, long] = [join(directory, 'work'), join(directory, ...Array(5).fill('d'.repeat(220)))];
  for (const path of [short, long]) fs.mkdirSync(path, { recursive: true });
  const mount = (...args) => varve(['mount', ...args, ...DRIVER]);
  assertRefused(mount(short, '--allow-other'), 1, /cannot tell users apart/);
  assertRefused(mount(long, '--store', `${short}.varve`), 1, /too long/);
  assert.deepEqual(
    [short, long].filter((path) => isMounted(path) || fs.existsSync(`${path}.varve`)),
    [],
  );
});

test('without the package, Varve builds and runs, and says why this driver does not', (t) => {
  const copy = scratch(t);
  const volume = new TestVolume(join(copy, 'work'));
  for (const name of [...LAYERS, 'scripts', 'package.json', 'tsconfig.json']) {
    if (fs.existsSync(join(CHECKOUT, name)))
      fs.cpSync(join(CHECKOUT, name), join(copy, name), { recursive: true });
  }
  fs.mkdirSync(join(copy, 'node_modules'));
  for (const name of fs
    .readdirSync(join(CHECKOUT, 'node_modules'))
    .filter((name) => !name.startsWith('fuse-'))) {
    fs.symlinkSync(join(CHECKOUT, 'node_modules', name), join(copy, 'node_modules', name));
  }
  execFileSync(join(copy, 'node_modules/.bin/tsc'), { cwd: copy, encoding: 'utf8' });
  execFileSync(process.execPath, ['scripts/build.js'], { cwd: copy });
  const run = (...args) =>
    spawnSync(process.execPath, ['dist/bin/varve.js', ...args], {
      cwd: copy,
      encoding: 'utf8',
      env: { PATH: process.env.PATH },
    });

  assertRefused(run('mount', 'work', ...DRIVER), 1, /fuse-native .* not installed/, /leave out --driver/);
  assert.equal(fs.existsSync(volume.store), false);
  assert.equal(run('mount', 'work').status, 0);
  volume.shell('echo data > f; mkdir .varve/tags/t');
  assert.equal(volume.read('.varve/tags/t/f'), 'data\n');
  assert.equal(run('unmount', 'work').status, 0);
});
