import { python } from './program.js';

export const times = {
  'a new entry has the present time': python`
    start = time.time(); put('f'); os.mkdir('d'); os.symlink('f', 's'); end = time.time()
    for s in map(os.lstat, 'fds'):
        for moment in [s.st_atime, s.st_mtime, s.st_ctime]: assert start - 1 < moment < end + 1, s
  `,
  'nanoseconds are kept': python`
    put('f'); times = (1_400_000_000_000_000_001, 1_700_000_000_999_999_999); os.utime('f', ns=times)
    same((os.stat('f').st_atime_ns, os.stat('f').st_mtime_ns), times)
  `,
  'atime and mtime are set independently': python`
    put('f'); os.utime('f', (100, 200)); both = lambda: (os.stat('f').st_atime, os.stat('f').st_mtime)
    same(both(), (100, 200))
    run('touch', '-a', '-d', '@300', 'f'); same(both(), (300, 200))
    run('touch', '-m', '-d', '@400', 'f'); same(both(), (300, 400))
    run('touch', '-a', 'f'); same(both()[1], 400)
  `,
  'tar sets the mtime alone': python`
    os.mkdir('from'); put('from/f'); os.utime('from/f', (1, 1_234_567_890)); run('tar', 'cf', 'a.tar', 'from')
    os.mkdir('to'); run('tar', 'xf', 'a.tar', '-C', 'to')
    same(os.stat('to/from/f').st_mtime, 1_234_567_890)
  `,
  'times before 1970 are kept': python`
    put('f')
    for seconds in [0, -1, -2_000_000_000]:
        os.utime('f', (seconds, seconds))
        same((os.stat('f').st_atime, os.stat('f').st_mtime), (seconds, seconds))
  `,
  'fractions of a second before 1970 are kept': python`
    put('f'); os.utime('f', ns=(-1, -1_500_000_001))
    same((os.stat('f').st_atime_ns, os.stat('f').st_mtime_ns), (-1, -1_500_000_001))
  `,
  'times far ahead are kept': python`
    put('f')
    for seconds in [1 << 31, 1 << 32, 14_000_000_000]:  # the last overflows 64 signed bits of nanoseconds
        os.utime('f', (seconds, seconds))
        same((os.stat('f').st_atime, os.stat('f').st_mtime), (seconds, seconds))
  `,
  'touch sets the present time': python`
    put('f'); os.utime('f', (1, 1)); start = time.time(); os.utime('f')
    assert min(os.stat('f').st_atime, os.stat('f').st_mtime) > start - 1, os.stat('f')
  `,
  'an mtime set before closing sticks': python`
    fd = opened('f'); os.write(fd, b'x' * 100_000); os.utime(fd, (5, 1_111_111_111)); os.fsync(fd)
    os.close(fd)
    run('cp', '-p', 'f', 'g')
    time.sleep(1.2)  # past the usual lifetime of cached FUSE attributes
    same([os.stat(name).st_mtime for name in 'fg'], [1_111_111_111] * 2)
  `,
  'a symbolic link has times of its own': python`
    put('f'); os.utime('f', (1, 2)); os.symlink('f', 's'); os.utime('s', (3, 4), follow_symlinks=False)
    same((os.lstat('s').st_mtime, os.stat('s').st_mtime), (4, 2))
  `,
  'reading moves neither mtime nor ctime': python`
    os.mkdir('d'); put('d/f', b'data'); os.symlink('f', 'd/s')
    times = lambda: [(s.st_mtime_ns, s.st_ctime_ns) for s in map(os.lstat, ['d', 'd/f', 'd/s'])]
    before = times(); tick()
    stored('d/s'); ls('d'); os.close(os.open('d/f', O_RDWR | O_CREAT))
    same(times(), before)
  `,
  'writing and truncating move mtime and ctime': python`
    fd = opened('f', b'data')
    for change in [lambda:
        os.write(fd, b'd'), lambda: os.ftruncate(fd, 9), lambda: os.truncate('f',
                1), lambda: put('f'), lambda: put('f')]:
        os.utime('f', (1, 1)); before = os.stat('f'); tick(); change(); after = os.stat('f')
        assert after.st_mtime > 1 and after.st_ctime_ns > before.st_ctime_ns, (before, after)
  `,
  'punching moves mtime': python`
    fd = opened('f', b'data'); os.utime('f', (1, 1)); fallocate(fd, PUNCH_HOLE | KEEP_SIZE, 0, 2)
    assert os.stat('f').st_mtime > 1
  `,
  'writing through a mapping moves mtime': python`
    mapping = mmap.mmap(opened('f', b'data'), 0); os.utime('f', (1, 1)); mapping[:] = b'DATA'; mapping.flush()
    assert os.stat('f').st_mtime > 1
  `,
  'changing metadata moves only ctime': python`
    put('f'); os.utime('f', (1, 1))
    for call, *args in [(os.chmod, 'f', 0o600), (os.chown, 'f', ALICE, -1), (os.link, 'f', 'g'),
            (os.unlink, 'g'), (os.utime, 'f', (1, 1))]:
        before = os.stat('f'); tick(); call(*args); after = os.stat('f')
        assert after.st_mtime == 1 and after.st_ctime_ns > before.st_ctime_ns, (call, before, after)
  `,
  'changing entries moves the times of their directory': python`
    put('outside'); os.mkdir('d')
    for call, *args in [(put, 'd/f'), (os.mkdir, 'd/e'), (os.symlink, 'f', 'd/s'), (os.link, 'd/f', 'd/g'),
            (os.rename, 'outside', 'd/in'), (os.rename, 'd/in', 'outside'), (os.unlink, 'd/g'), (os.rmdir, 'd/e')]:
        os.utime('d', (1, 1)); before = os.stat('d'); tick(); call(*args); after = os.stat('d')
        assert after.st_mtime > 1 and after.st_ctime_ns > before.st_ctime_ns, (call, before, after)
  `,
  'changing a file leaves the mtime of its directory': python`
    put('f'); os.utime('.', (1, 1)); put('f', b'data'); os.chmod('f', 0o600); fails('EEXIST', os.mkdir, 'f')
    same(os.stat('.').st_mtime, 1)
  `,
  'renaming leaves the mtime of a file': python`
    put('f'); os.utime('f', (1, 1)); os.mkdir('d'); os.rename('f', 'd/g')
    same(os.stat('d/g').st_mtime, 1)
  `,
};
