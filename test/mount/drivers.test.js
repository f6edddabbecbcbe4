// What both drivers promise beyond the POSIX suite, which knows nothing of history or of Varve's limits.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { python, runProgram } from '../posix/program.js';
import { describeTree } from '../support/describe-tree.js';
import {
  assertRefused,
  isMounted,
  isRunning,
  scratch,
  TestVolume,
  VARVE,
  varve,
  waitUntil,
} from '../support/varve.js';

const AWKWARD_NAME = 'a b,$HOME\\040 `é`';

/** A Python case that can also run `varve(...)`. */
const withVarve = (...template) => python`
    varve = lambda *args: run(${JSON.stringify(process.execPath)}, ${JSON.stringify(VARVE)}, *args)
${String.raw(...template)}`;

const CASES = {
  'a snapshot includes the dirty pages of a mapping': withVarve`
    data = os.urandom(MIB + 5); os.mkdir('early'); fd = opened('early/f', bytes(len(data)))
    mapping = mmap.mmap(fd, 0); os.close(fd); os.rename('early', 'late'); os.rename('late/f', 'mapped')
    mapping[:] = data; os.mkdir('.varve/tags/by-mkdir')
    mapping[9000:9003] = b'new'; varve('snapshot', '-m', 'by command')
    same(get('.varve/tags/by-mkdir/mapped'), data)
    same(get('.varve/versions/HEAD/mapped'), data[:9000] + b'new' + data[9003:])
  `,
  'reading changes nothing, not even an access time': withVarve`
    os.mkdir('read'); put('read/f', b'data'); os.symlink('f', 'read/s'); paths = ['read', 'read/f', 'read/s']
    for path in paths: os.utime(path, (1, 2), follow_symlinks=False)
    varve('snapshot', '-m', 'before reading')
    stored('read/s'); ls('read')
    same([os.lstat(path).st_atime for path in paths], [1, 1, 1])
    same(varve('diff'), '')
  `,
  'set-id bits and device nodes have no effect': python`
    same(os.statvfs('.').f_flag & (os.ST_NOSUID | os.ST_NODEV), os.ST_NOSUID | os.ST_NODEV)
    os.mknod('null', stat.S_IFCHR | 0o666, os.makedev(1, 3)); fails('EACCES', get, 'null')
    put('id', get('/usr/bin/id')); os.chown('id', ALICE, -1); os.chmod('id', 0o4755)
    same(run('./id', '-u'), '0\n')
  `,
  'the past cannot be changed': python`
    put('past', b'data'); os.mkdir('.varve/tags/past'); old = '.varve/tags/past/past'
    for call, *args in [(put,), (os.unlink,), (os.chmod, 0), (os.truncate, 0), (os.utime,), (os.rename, 'out'),
            (os.setxattr, 'user.k', b'v')]:
        fails('EROFS', call, old, *args)
    fails('EROFS', put, old + '2'); fails('EXDEV', os.link, old, 'out'); fails('EEXIST', os.mkdir, '.varve/tags/past')
    same(get(old), b'data')
    assert '.varve' not in ls() and os.stat(old).st_ino != os.stat('past').st_ino
  `,
  'a restore shows at once': withVarve`
    os.mkdir('r'); put('r/f', b'first'); put('r/gone'); put('r/kind'); os.utime('r/f', (1, 2))
    os.mkdir('.varve/tags/r')
    put('r/f', b'other'); os.unlink('r/gone'); put('r/new'); os.unlink('r/kind'); os.mkdir('r/kind')
    held, directory = os.open('r/f', O_RDONLY), os.open('r', O_RDONLY)
    same(os.pread(held, 9, 0), b'other'); fails('ENOENT', os.stat, 'r/gone')
    varve('restore', 'r')
    same(os.pread(held, 9, 0), b'first')
    same((ls(directory), os.stat('r/f').st_mtime, get('r/kind')), (['f', 'gone', 'kind'], 2, b''))
    fails('ENOENT', os.stat, 'r/new')
  `,
  'open files outlast a restore': withVarve`
    put('log', b'1'); os.mkdir('.varve/tags/short')
    log = os.open('log', O_WRONLY | O_APPEND); os.write(log, b'23456')
    taken, unlinked = opened('taken', b'taken'), opened('unlinked', b'unlinked'); os.unlink('unlinked')
    varve('restore', 'short')
    os.write(log, b'2'); os.pwrite(taken, b'T', 0)
    for fd in [taken, unlinked]: os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
    same((stored('log'), os.pread(taken, 9, 0), os.pread(unlinked, 9, 0)), (b'12', b'Taken', b'unlinked'))
    assert 'taken' not in ls()
  `,
  'a writer waits for a restore, and meets no error': withVarve`
    put('busy'); put('flip', b'0'); os.mkdir('.varve/tags/flip')
    def restore():
        try:
            for _ in range(3): put('flip', b'1'); varve('restore', 'flip', 'flip'); same(get('flip'), b'0')
        finally: put('done')
    def write():
        fd, count = os.open('busy', O_WRONLY | O_APPEND), 0
        while count % 50 or not os.path.exists('done'): count += os.write(fd, b'x')
        same(stored('busy'), b'x' * count)
    in_parallel(restore, write)
  `,
  'a file ends at 4 PiB': python`
    limit = 1 << 52; fd = opened('huge', b'kept')
    fails('EFBIG', os.ftruncate, fd, limit + 1); fails('EFBIG', os.pwrite, fd, b'x', limit)
    fails('EFBIG', os.pwrite, fd, b'x', (1 << 62) + 1); fails('EFBIG EOPNOTSUPP', fallocate, fd, 0, limit, 1)
    same(os.fstat(fd).st_size, 4)
    same(os.pwrite(fd, b'last and more', limit - 4), 4)
    os.mkdir('.varve/tags/huge'); past = os.open('.varve/tags/huge/huge', O_RDONLY); os.unlink('huge')
    same((os.fstat(past).st_size, os.pread(past, 4, 0), os.pread(past, 9, limit - 5)), (limit, b'kept', b'\0last'))
  `,
  'attributes end at 64 KiB each and 128 KiB together': python`
    put('x'); values = {'user.a': os.urandom(64 * KIB), 'user.b': os.urandom(64 * KIB - 2 * len('user.a\0'))}
    fails('E2BIG', os.setxattr, 'x', 'user.a', bytes(64 * KIB + 1))
    for name, value in values.items(): os.setxattr('x', name, value)
    fails('ENOSPC', os.setxattr, 'x', 'user.c', b''); fails('ENOSPC', os.setxattr, 'x', 'user.b', values['user.b'] + b'!')
    os.mkdir('.varve/tags/x')
    for path in ['x', '.varve/tags/x/x']: same({name: os.getxattr(path, name) for name in os.listxattr(path)}, values)
  `,
  'a name ends at 255 bytes, and a target at 4,095': python`
    name, target = 'n' * 255, 't' * 4095; os.symlink(target, name)
    fails('ENAMETOOLONG', os.rename, name, name + 'n'); fails('ENAMETOOLONG', os.symlink, target + 't', 'long')
    os.mkdir('.varve/tags/long')
    same(os.readlink('.varve/tags/long/' + name), target)
  `,
};

for (const driver of ['kernel', 'fuse-native']) {
  describe(`the ${driver} driver`, () => {
    const mount = (t) => new TestVolume(join(scratch(t), AWKWARD_NAME)).mount('--driver', driver);
    const shared = mount({ after });
    for (const [name, program] of Object.entries(CASES)) {
      test(name, async () => {
        await runProgram(program, shared.directory);
        assert.equal(shared.log, '');
      });
    }

    test('inode numbers and all else survive remounts, and a read-only mount refuses changes', () => {
      shared.shell('mkdir -p kept/d; echo data > kept/d/f; ln kept/d/f kept/link; ln -s d kept/s');
      const describeAll = () => describeTree(shared.directory, { inodes: true, mtimes: true });
      const before = describeAll();
      shared.remount();
      assert.deepEqual(describeAll(), before);
      shared.unmount().mount('--driver', driver === 'kernel' ? 'fuse-native' : 'kernel', '--read-only');
      assert.deepEqual(describeAll(), before);
      assert.throws(() => fs.writeFileSync(shared.path('kept/d/f'), ''), { code: 'EROFS' });
    });

    test('the daemon ends on SIGTERM, on an outside unmount and on a kill, and keeps what was synced', async (t) => {
      const volume = mount(t);
      const endings = {
        term: () => process.kill(volume.pid, 'SIGTERM'),
        umount: () => assert.equal(spawnSync('umount', [volume.directory]).status, 0),
        kill: () => process.kill(volume.pid, 'SIGKILL'),
      };
      for (const [name, end] of Object.entries(endings)) {
        const held = fs.openSync(volume.path(name), 'w');
        fs.writeSync(held, name);
        fs.fsyncSync(held);
        if (name === 'umount') fs.closeSync(held);
        end();
        await waitUntil('the daemon has gone', () => !isRunning(volume.pid) && threadsOf(volume.pid) <= 1);
        if (name !== 'umount') {
          assert.throws(() => fs.writeSync(held, 'late'), { code: /ENOTCONN|ECONNABORTED/ });
          closeOnDeadMount(held);
        }
        if (name !== 'kill') assert.equal(isMounted(volume.directory), false);
        assert.equal(volume.mount(...volume.flags).read(name), name);
      }
    });
  });
}

/** Others may outlive the main one for a moment. A request that a dying one picks up gets EIO from the kernel. */
function threadsOf(pid) {
  try {
    return fs.readdirSync(`/proc/${pid}/task`).length;
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return 0;
    throw error;
  }
}

function closeOnDeadMount(descriptor) {
  try {
    fs.closeSync(descriptor);
  } catch (error) {
    assert.equal(error.code, 'ENOTCONN');
  }
}

test('a file takes 65,000 links', async (t) => {
  const volume = new TestVolume(join(scratch(t), 'work')).mount();
  const program = python`
    put('f', b'kept')
    for index in range(64_999): os.link('f', str(index))
    fails('EMLINK', os.link, 'f', 'extra'); fails('ENOENT', os.stat, 'extra')
    os.mkdir('.varve/tags/full')
    same((os.stat('.varve/tags/full/f').st_nlink, get('.varve/tags/full/64998')), (65_000, b'kept'))
    os.unlink('0'); os.link('f', 'extra')
  `;
  await runProgram(program, volume.directory);
  assert.equal(volume.log, '');
});

test("a store's path ends at 440 bytes, also when the store is moved", (t) => {
  const top = scratch(t);
  const parent = join(top, 'd'.repeat(220));
  fs.mkdirSync(parent);
  const volume = new TestVolume(join(top, 'work'), `${parent}/`.padEnd(440, 's')).mount();
  volume.shell('echo data > f; sync f');
  assert.equal(volume.remount().read('f'), 'data\n');
  assert.equal(volume.unmount().log, '');
  const [moved, fresh] = [`${volume.store}s`, `${volume.store}t`];
  fs.renameSync(volume.store, moved);
  for (const store of [moved, fresh]) {
    assertRefused(varve(['mount', volume.directory, '--store', store]), 1, /the limit is 440 bytes/);
  }
  assert.equal(fs.existsSync(fresh), false);
});
