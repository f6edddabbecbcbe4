import { python } from './program.js';

export const permissions = {
  'chmod keeps all twelve bits': python`
    put('f'); os.mkdir('d')
    for mode in [0, 0o7777] + [1 << bit for bit in range(12)]:
        for name in 'fd': os.chmod(name, mode); same(mode_of(name), mode)
  `,
  'the umask applies to new entries': python`
    os.umask(0o027); put('f'); os.mkdir('d'); os.mkfifo('p'); os.symlink('f', 's')
    same([mode_of(name) for name in 'fdps'], [0o640, 0o750, 0o640, 0o777])
  `,
  'chown sets either id alone': python`
    put('f'); os.chown('f', 4_000_000_000, -1); same(owner_of('f'), (4_000_000_000, 0))
    os.chown('f', -1, 3_000_000_000); same(owner_of('f'), (4_000_000_000, 3_000_000_000))
  `,
  'a symbolic link has an owner of its own': python`
    put('f'); os.symlink('f', 's'); os.lchown('s', ALICE, STAFF)
    same((owner_of('s'), owner_of('f')), ((ALICE, STAFF), (0, 0)))
  `,
  'new entries belong to their creator': python`
    os.chmod('.', 0o777)
    with user(ALICE, STAFF): put('f'); os.mkdir('d'); os.mkfifo('p'); os.symlink('f', 's')
    same([owner_of(name) for name in 'fdps'], [(ALICE, ALICE)] * 4)
  `,
  'owner, group and others each get their own bits': python`
    put('f', b'data', 0o640); os.chown('f', ALICE, STAFF)
    with user(ALICE): put('f', b'mine')
    with user(BOB, STAFF):
        same(get('f'), b'mine'); fails('EACCES', put, 'f'); fails('EACCES', os.truncate, 'f', 0)
    with user(BOB): fails('EACCES', get, 'f'); assert not os.access('f', os.R_OK, effective_ids=True)
  `,
  'a directory guards search, listing and change apart': python`
    os.mkdir('d'); put('d/f', b'data'); get('d/f')
    os.chmod('d', 0o744)
    with user(ALICE): fails('EACCES', os.stat, 'd/f'); same(ls('d'), ['f'])
    os.chmod('d', 0o711)
    with user(ALICE):
        same(get('d/f'), b'data'); fails('EACCES', ls, 'd')
        fails('EACCES', put, 'd/g'); fails('EACCES', os.unlink, 'd/f')
  `,
  'only the owner changes mode and times': python`
    put('f', mode=0o666)
    with user(ALICE):
        fails('EPERM', os.chmod, 'f', 0o777); fails('EPERM', os.utime, 'f', (1, 1))
        os.utime('f')
  `,
  'an owner gives a file only to a group of their own': python`
    put('f'); os.chown('f', ALICE, ALICE)
    with user(ALICE, STAFF):
        fails('EPERM', os.chown, 'f', BOB, -1); fails('EPERM', os.chown, 'f', -1, BOB)
        os.chown('f', -1, STAFF)
    same(owner_of('f'), (ALICE, STAFF))
  `,
  'root ignores the bits, except to execute': python`
    put('f', b'#!/bin/sh\n', 0); same(get('f'), b'#!/bin/sh\n')
    fails('EACCES', run, './f')
  `,
  'the descriptor that made a read-only file can write': python`
    os.chmod('.', 0o777)
    with user(ALICE):
        fd = os.open('f', O_CREAT | O_EXCL | O_RDWR, 0o444)
        os.write(fd, b'packed'); os.ftruncate(fd, 4); os.fsync(fd)
        same(get('f'), b'pack'); fails('EACCES', put, 'f')
  `,
  'an open descriptor outlasts chmod': python`
    put('f', b'data', 0o666)
    with user(ALICE): fd = os.open('f', O_RDWR)
    os.chmod('f', 0)
    with user(ALICE): os.write(fd, b'D'); same(os.pread(fd, 9, 0), b'Data')
  `,
  'a setgid directory hands down its group and its bit': python`
    directory('d', 0o2777, gid=STAFF)
    with user(ALICE): put('d/f'); os.mkdir('d/e'); os.symlink('f', 'd/s'); os.mkfifo('d/p')
    same([owner_of('d/' + name)[1] for name in 'fesp'], [STAFF] * 4)
    same((mode_of('d/f'), mode_of('d/e')), (0o644, 0o2755))
  `,
  'an outsider cannot create a setgid program in a setgid directory': python`
    directory('d', 0o2777, gid=STAFF)
    with user(ALICE): os.open('d/outsider', O_CREAT, 0o2755)
    with user(BOB, STAFF): os.open('d/member', O_CREAT, 0o2755)
    same((mode_of('d/outsider'), mode_of('d/member')), (0o755, 0o2755))
  `,
  'chmod drops setgid for an owner outside the group': python`
    put('f'); os.chown('f', ALICE, STAFF)
    with user(ALICE): os.chmod('f', 0o2755); same(mode_of('f'), 0o755)
    with user(ALICE, STAFF): os.chmod('f', 0o2755); same(mode_of('f'), 0o2755)
  `,
  'a sticky directory protects the entries of others': python`
    directory('d', 0o1777); put('d/f', mode=0o666); put('d/own'); os.chown('d/f', ALICE, -1)
    os.chown('d/own', BOB, -1)
    with user(BOB):
        fails('EPERM', os.unlink, 'd/f')
        fails('EPERM', os.rename, 'd/f', 'd/g'); fails('EPERM', os.rename, 'd/own', 'd/f')
    with user(ALICE): os.unlink('d/f')
  `,
  'an ordinary user cannot make device nodes': python`
    os.chmod('.', 0o777)
    with user(ALICE): fails('EPERM', os.mknod, 'c', stat.S_IFCHR | 0o600, os.makedev(240, 1))
  `,
  'root keeps setuid and setgid when it writes': python`
    put('f', b'data', 0o6755); put('f', b'other'); os.truncate('f', 1)
    same(mode_of('f'), 0o6755)
  `,
  'chown clears setuid and setgid': python`
    put('f', mode=0o6755); os.chown('f', ALICE, -1)
    same(mode_of('f'), 0o755)
  `,
  'chown leaves the setgid bit of a directory': python`
    directory('d', 0o2755); os.chown('d', ALICE, STAFF)
    same(mode_of('d'), 0o2755)
  `,
  "an outsider's change clears setgid on a file that the group cannot run": python`
    write = lambda: os.write(os.open('f', O_WRONLY), b'x')
    direct = lambda: os.write(os.open('f', O_WRONLY | O_DIRECT), mmap.mmap(-1, 4096))
    for change in [write, direct, lambda: os.truncate('f', 9), lambda: os.chown('f', -1, ALICE)]:
        put('f'); os.chown('f', ALICE, STAFF); os.chmod('f', 0o2664)
        with user(ALICE): change()
        same(mode_of('f'), 0o664)
  `,
  "root's chown leaves setgid on a file that the group cannot run": python`
    put('f'); os.chown('f', 0, STAFF); os.chmod('f', 0o2664); os.chown('f', ALICE, BOB)
    same(mode_of('f'), 0o2664)
  `,
  "a group member's write leaves setgid on a file that the group cannot run": python`
    put('f'); os.chown('f', 0, STAFF); os.chmod('f', 0o2664)
    with user(ALICE, STAFF): os.write(os.open('f', O_WRONLY), b'x')
    same(mode_of('f'), 0o2664)
  `,
};
