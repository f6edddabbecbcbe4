import { python } from './program.js';

export const descriptors = {
  'an unlinked file can be read and written': python`
    data = os.urandom(300_000); fd = opened('f', data); os.unlink('f')
    os.pwrite(fd, b'more', len(data)); os.fsync(fd); os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
    same(os.pread(fd, MIB, 0), data + b'more')
  `,
  'an unlinked file has no links and takes new metadata': python`
    fd = opened('f', b'abcdef'); os.unlink('f')
    os.ftruncate(fd, 2); os.fchmod(fd, 0o640); os.fchown(fd, ALICE, STAFF); os.utime(fd, (8, 9))
    s = os.fstat(fd)
    same((s.st_nlink, s.st_size, s.st_mode & 0o777, s.st_uid, s.st_mtime), (0, 2, 0o640, ALICE, 9))
  `,
  'an unlinked file is apart from a new one of its name': python`
    fd = opened('f', b'old'); os.unlink('f'); put('f', b'new')
    os.write(fd, b'OLDER'); os.ftruncate(fd, 4)
    same((os.pread(fd, 9, 0), stored('f')), (b'OLDE', b'new'))
  `,
  'an unlinked file leaves no name behind': python`
    os.mkdir('d')
    for _ in range(50): put('d/brief'); os.unlink('d/brief')
    fd = opened('d/held', b'data'); os.unlink('d/held')
    same(ls('d'), [])
    os.rmdir('d')
    same((ls(), os.pread(fd, 9, 0)), ([], b'data'))
  `,
  'an unlinked file outlives the first of its descriptors': python`
    first = opened('f', b'data'); second = os.open('f', O_RDONLY); os.unlink('f'); os.close(first)
    os.posix_fadvise(second, 0, 0, os.POSIX_FADV_DONTNEED)
    same(os.read(second, 9), b'data')
  `,
  'an unlinked file reopens through /proc': python`
    fd = opened('f', b'data'); os.unlink('f')
    same(get(f'/proc/self/fd/{fd}'), b'data')
  `,
  'an unlinked file cannot be linked again': python`
    fd = opened('f'); os.unlink('f')
    fails('ENOENT', link_descriptor, fd, 'g')
  `,
  'a file replaced by rename stays readable': python`
    fd = opened('f', b'old'); put('g', b'new'); os.rename('g', 'f'); os.fsync(fd)
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
    same((os.pread(fd, 9, 0), get('f')), (b'old', b'new'))
  `,
  'a descriptor follows its file through renames': python`
    os.mkdir('d'); fd = opened('d/f'); os.rename('d/f', 'd/g'); os.rename('d', 'e'); os.write(fd, b'data')
    same(stored('e/g'), b'data')
  `,
  'a removed directory takes no entries': python`
    os.mkdir('d'); fd = os.open('d', O_RDONLY); os.rmdir('d'); os.mkdir('d')
    fails('ENOENT', os.mkdir, 'x', dir_fd=fd)
    same(ls('d'), [])
  `,
  'a removed directory can still be examined': python`
    os.mkdir('d'); fd = os.open('d', O_RDONLY); os.rmdir('d')
    same((os.fstat(fd).st_nlink, os.listdir(fd)), (0, []))
  `,
  'O_TMPFILE makes a file with no name': python`
    fd = os.open('.', O_TMPFILE | O_RDWR, 0o666); os.write(fd, b'data')
    same((ls(), os.fstat(fd).st_nlink, os.pread(fd, 9, 0)), ([], 0, b'data'))
  `,
  'O_TMPFILE gets a name from linkat': python`
    data = os.urandom(200_000); fd = os.open('.', O_TMPFILE | O_RDWR, 0o666); os.write(fd, data); os.fsync(fd)
    link_descriptor(fd, 'f'); os.close(fd)
    same((ls(), os.stat('f').st_nlink, mode_of('f')), (['f'], 1, 0o644))
    same(stored('f'), data)
  `,
  'flock shares, excludes, and ends on close': python`
    first, second = opened('f'), os.open('f', O_RDWR)
    for fd in [first, second]: fcntl.flock(fd, fcntl.LOCK_SH | fcntl.LOCK_NB)
    fails('EAGAIN', fcntl.flock, second, fcntl.LOCK_EX | fcntl.LOCK_NB)
    os.close(first)
    fcntl.flock(second, fcntl.LOCK_EX | fcntl.LOCK_NB)
  `,
  'a lock holds across hard links': python`
    fcntl.flock(opened('f'), fcntl.LOCK_EX); os.link('f', 'g')
    fails('EAGAIN', fcntl.flock, os.open('g', O_RDWR), fcntl.LOCK_EX | fcntl.LOCK_NB)
  `,
  'fcntl locks cover byte ranges and end with their process': python`
    fd = opened('f'); now = fcntl.LOCK_EX | fcntl.LOCK_NB
    fcntl.lockf(fd, now, 10, 0)
    def other():
        own = os.open('f', O_RDWR)
        fails('EAGAIN EACCES', fcntl.lockf, own, now, 5, 9)
        fcntl.lockf(own, now, 10, 10)
    in_parallel(other)
    fcntl.lockf(fd, now, 10, 10)
  `,
  'blocking locks serialise updates': python`
    put('counter', b'0')
    def count():
        fd = os.open('counter', O_RDWR)
        for _ in range(50):
            fcntl.lockf(fd, fcntl.LOCK_EX)
            os.pwrite(fd, b'%d' % (int(os.pread(fd, 9, 0)) + 1), 0)
            fcntl.lockf(fd, fcntl.LOCK_UN)
    in_parallel(count, count, count)
    same(get('counter'), b'150')
  `,
};
