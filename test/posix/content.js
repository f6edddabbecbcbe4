import { python } from './program.js';

export const content = {
  'a large file reads back': python`
    data = os.urandom(9 * MIB + 13); put('f', data)
    same(stored('f'), data)
  `,
  'overlapping writes land in order': python`
    import random
    chance, expected = random.Random(1), bytearray(os.urandom(MIB))
    fd = opened('f', expected)
    for _ in range(120):
        data = chance.randbytes(chance.choice([1, 100, 4096, 70_000, 300_000]))
        offset = chance.randrange(len(expected))
        os.pwrite(fd, data, offset); expected[offset:offset + len(data)] = data
    same(stored('f'), bytes(expected))
  `,
  'a shorter overwrite leaves only the new bytes': python`
    put('f', b'a long first version'); put('f', b'short')
    same((os.stat('f').st_size, stored('f')), (5, b'short'))
  `,
  'O_TRUNC empties the file for those who have it open': python`
    fd = opened('f', b'data'); os.pread(fd, 4, 0)
    os.open('f', O_WRONLY | O_TRUNC)
    same((os.fstat(fd).st_size, os.pread(fd, 4, 0)), (0, b''))
  `,
  'reads stop at the end': python`
    fd = opened('f', b'abc')
    same([os.pread(fd, 10, offset) for offset in [1, 3, GIB]], [b'bc', b'', b''])
  `,
  'an empty write does not extend the file': python`
    fd = opened('f', b'abc'); os.pwrite(fd, b'', 100)
    same(os.fstat(fd).st_size, 3)
  `,
  'shrinking then growing gives zeros': python`
    for kept in [0, 11, 4096, 70_001]:
        put('f', b'\xaa' * 250_000); stored('f')
        os.truncate('f', kept); os.truncate('f', 400_000)
        same(stored('f'), b'\xaa' * kept + bytes(400_000 - kept))
  `,
  'a write past the end leaves zeros between': python`
    os.pwrite(opened('f', b'head'), b'tail', 300_001)
    same(stored('f'), b'head' + bytes(299_997) + b'tail')
  `,
  'O_APPEND writes at the end wherever the position is': python`
    plain = opened('f', b'1'); appending = os.open('f', O_WRONLY | O_APPEND)
    os.write(appending, b'2'); os.pwrite(plain, b'3', 2)
    os.lseek(appending, 0, os.SEEK_SET); os.write(appending, b'4')
    same(stored('f'), b'1234')
    os.ftruncate(plain, 1); os.write(appending, b'5')
    same(stored('f'), b'15')
  `,
  'concurrent appends are all kept whole': python`
    lines = [[b'%d %03d\n' % (writer, index) for index in range(150)] for writer in range(4)]
    def append(own):
        for line in own:
            with open('log', 'ab') as log: log.write(line)
    in_parallel(*[lambda own=own: append(own) for own in lines])
    same(sorted(stored('log').splitlines(True)), sum(lines, []))
  `,
  'concurrent writers to separate ranges do not disturb each other': python`
    fd = opened('f')
    def write(writer):
        for index in range(writer, 300, 3): os.pwrite(fd, bytes([writer + 1]) * 1000, index * 1000)
    in_parallel(*[lambda writer=writer: write(writer) for writer in range(3)])
    same(stored('f'), (b'\1' * 1000 + b'\2' * 1000 + b'\3' * 1000) * 100)
  `,
  'every way of syncing is accepted': python`
    for flag in [os.O_SYNC, os.O_DSYNC]:
        fd = os.open('f', O_CREAT | O_WRONLY | O_APPEND | flag)
        os.write(fd, b'x'); os.fsync(fd); os.fdatasync(fd)
    os.fsync(os.open('.', O_RDONLY))
    same(get('f'), b'xx')
  `,
  'copy_file_range copies between offsets': python`
    data = os.urandom(700_000); source, target = opened('a', data), opened('b', b'head')
    done = 0
    while count := os.copy_file_range(source, target, MIB, 1001 + done, 9 + done): done += count
    os.pwrite(source, bytes(5000), 2000)
    same(stored('b'), b'head' + bytes(5) + data[1001:])
  `,
  'copy_file_range within a file refuses only an overlap': python`
    fd = opened('f', b'abcdef')
    fails('EINVAL', os.copy_file_range, fd, fd, 4, 0, 2)
    same(os.copy_file_range(fd, fd, 2, 0, 4), 2)
    same(stored('f'), b'abcdab')
  `,
  'copy_file_range copies a hole over data': python`
    source, target = opened('a'), opened('b', b'x' * 200_000)
    os.ftruncate(source, 100_000); get('b')
    while os.copy_file_range(source, target, MIB): pass
    same(get('b'), bytes(100_000) + b'x' * 100_000)
  `,
  'O_DIRECT agrees with buffered access': python`
    data = os.urandom(256 * KIB); aligned = mmap.mmap(-1, len(data)); aligned.write(data)
    buffered = opened('f', bytes(len(data))); get('f')
    direct = os.open('f', O_RDWR | O_DIRECT)
    same(os.pwrite(direct, aligned, 0), len(data))
    same(get('f'), data)
    os.pwrite(buffered, b'new', 0)
    same(os.preadv(direct, [aligned], 0), len(data))
    same(aligned[:], b'new' + data[3:])
  `,
  'a shared mapping and write see each other': python`
    fd = opened('f', bytes(10_000)); mapping = mmap.mmap(fd, 0)
    mapping[4094:4098] = b'mapd'; os.pwrite(fd, b'wrote', 9000)
    same((os.pread(fd, 4, 4094), mapping[9000:9005]), (b'mapd', b'wrote'))
    mapping.flush(); mapping.close()
    same(stored('f'), bytes(4094) + b'mapd' + bytes(4902) + b'wrote' + bytes(995))
  `,
  'a mapping written by a process that exits reaches the file': python`
    data = os.urandom(300_001); os.ftruncate(opened('f'), len(data))
    def write():
        fd = os.open('f', O_RDWR); mapping = mmap.mmap(fd, 0); os.close(fd)
        mapping[:] = data
    in_parallel(write)
    same(stored('f'), data)
  `,
  'a private mapping leaves the file alone': python`
    mapping = mmap.mmap(opened('f', b'data'), 0, mmap.MAP_PRIVATE); mapping[:] = b'mine'; mapping.close()
    same(stored('f'), b'data')
  `,
  'programs and scripts run': python`
    put('echo', get('/bin/echo'), 0o755); put('script', b'#!/bin/sh\n./echo ran\n', 0o755)
    same(run('./script'), 'ran\n')
  `,
  'a running program cannot be written to': python`
    import subprocess
    put('cat', get('/bin/cat'), 0o755)
    child = subprocess.Popen(['./cat'], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    fails('ETXTBSY', os.open, 'cat', O_WRONLY)
    same(child.communicate(b'alive')[0], b'alive')
  `,
};
