import { python } from './program.js';

export const space = {
  'a sparse file may be a terabyte long': python`
    fd = opened('f'); os.pwrite(fd, b'far', 1 << 40); os.pwrite(fd, b'edge', 4 * GIB - 2)
    os.fsync(fd); os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
    same((os.fstat(fd).st_size, os.pread(fd, 9, (1 << 40) - 1)), ((1 << 40) + 3, b'\0far'))
    same((os.pread(fd, 6, 4 * GIB - 3), os.pread(fd, 4, 0)), (b'\0edge\0', bytes(4)))
  `,
  'an enormous size is kept exactly or refused': python`
    fd = opened('f', b'kept')
    for size in [(1 << 53) + 1, (1 << 63) - 1]:
        try: os.ftruncate(fd, size)
        except OSError as error: same(error.errno, errno.EFBIG); size = 4
        same((os.fstat(fd).st_size, os.pread(fd, 4, 0)), (size, b'kept'))
        os.ftruncate(fd, 4)
  `,
  'st_blocks counts data': python`
    fd = opened('f', os.urandom(MIB)); os.fsync(fd)
    assert MIB <= os.fstat(fd).st_blocks * 512 < 2 * MIB, os.fstat(fd).st_blocks
    os.ftruncate(fd, 0)
    assert os.fstat(fd).st_blocks * 512 < 64 * KIB, os.fstat(fd).st_blocks
  `,
  'st_blocks leaves out holes': python`
    fd = opened('f'); os.pwrite(fd, os.urandom(8 * KIB), GIB); os.ftruncate(fd, 2 * GIB); os.fsync(fd)
    assert 0 < os.fstat(fd).st_blocks * 512 < MIB, os.fstat(fd).st_blocks
  `,
  'st_blocks counts overwritten data once': python`
    fd = opened('f')
    for _ in range(4): os.pwrite(fd, os.urandom(MIB), 0)
    assert MIB <= os.fstat(fd).st_blocks * 512 < 2 * MIB, os.fstat(fd).st_blocks
  `,
  'SEEK_DATA and SEEK_HOLE find the data': python`
    fd = opened('f')
    for offset in [2 * MIB, 6 * MIB]: os.pwrite(fd, b'x' * MIB, offset)
    os.ftruncate(fd, 10 * MIB)
    same([os.lseek(fd, at * MIB, os.SEEK_DATA) / MIB for at in [0, 2, 3]], [2, 2, 6])
    same([os.lseek(fd, at * MIB, os.SEEK_HOLE) / MIB for at in [0, 2, 6, 9]], [0, 3, 7, 9])
    fails('ENXIO', os.lseek, fd, 7 * MIB, os.SEEK_DATA)
  `,
  'the end of a file is a hole with nothing after it': python`
    fd = opened('f', b'abcde')
    same((os.lseek(fd, 1, os.SEEK_DATA), os.lseek(fd, 1, os.SEEK_HOLE)), (1, 5))
    for whence in [os.SEEK_DATA, os.SEEK_HOLE]: fails('ENXIO', os.lseek, fd, 5, whence)
  `,
  'a sparse copy misses no data': python`
    fd = opened('f')
    for offset in [3, 70_001, 3 * MIB - 1]: os.pwrite(fd, b'island', offset)
    os.ftruncate(fd, 5 * MIB)
    run('cp', '--sparse=always', 'f', 'g')
    same(stored('g'), stored('f'))
  `,
  'fallocate extends with zeros and never shrinks': python`
    fd = opened('f', b'data'); fallocate(fd, 0, 2, 100_000); fallocate(fd, 0, 0, 10)
    same(stored('f'), b'data' + bytes(99_998))
  `,
  'fallocate with KEEP_SIZE keeps the size': python`
    fallocate(opened('f', b'data'), KEEP_SIZE, 0, MIB)
    same(stored('f'), b'data')
  `,
  'punching zeroes exactly its range': python`
    data = os.urandom(500_000); fd = opened('f', data)
    fallocate(fd, PUNCH_HOLE | KEEP_SIZE, 1001, 200_000); fallocate(fd, PUNCH_HOLE | KEEP_SIZE, 499_990, MIB)
    expected = data[:1001] + bytes(200_000) + data[201_001:499_990] + bytes(10)
    same(get('f'), expected); same(stored('f'), expected)
  `,
  'punching makes a hole': python`
    fd = opened('f', os.urandom(4 * MIB)); os.fsync(fd)
    fallocate(fd, PUNCH_HOLE | KEEP_SIZE, MIB, 2 * MIB)
    same((os.lseek(fd, 0, os.SEEK_HOLE), os.lseek(fd, MIB, os.SEEK_DATA)), (MIB, 3 * MIB))
    assert os.fstat(fd).st_blocks * 512 < 3 * MIB, os.fstat(fd).st_blocks
  `,
  'zeroing a range extends the file unless told not to': python`
    fd = opened('f', b'x' * 10_000)
    fallocate(fd, ZERO_RANGE | KEEP_SIZE, 9000, 5000); same(stored('f'), b'x' * 9000 + bytes(1000))
    fallocate(fd, ZERO_RANGE, 5, 20_000); same(stored('f'), b'x' * 5 + bytes(20_000))
  `,
  'collapsing a range is done or refused': python`
    data = os.urandom(256 * KIB); fd = opened('f', data); collapse = 8
    try: fallocate(fd, collapse, 0, 64 * KIB); data = data[64 * KIB:]
    except OSError as error: same(error.errno, errno.EOPNOTSUPP)
    same(stored('f'), data)
  `,
  'statfs is consistent': python`
    put('f', os.urandom(MIB)); stored('f')
    s = os.statvfs('.')
    assert s.f_bsize >= 512 and s.f_frsize >= 512, s
    assert 0 < s.f_bavail <= s.f_bfree < s.f_blocks and s.f_ffree <= s.f_files, s
  `,
};
