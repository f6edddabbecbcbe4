import { python } from './program.js';

export const links = {
  'hard links share an inode number': python`
    put('a'); os.mkdir('d'); os.link('a', 'd/b')
    same(os.stat('a').st_ino, os.stat('d/b').st_ino)
  `,
  'equal copies have inode numbers of their own': python`
    for name in 'abc': put(name, b'equal'); os.mkdir(name + '.d')
    same(len({os.stat(name).st_ino for name in ls()}), 6)
  `,
  'an inode number outlasts edits, renames and time': python`
    put('f', b'one'); os.mkdir('d')
    before = os.stat('f').st_ino, os.stat('d').st_ino
    put('f', b'two'); stored('f'); os.rename('f', 'd/g'); os.rename('d', 'e')
    time.sleep(1.2)  # past the usual lifetime of cached FUSE attributes
    same((os.stat('e/g').st_ino, os.stat('e').st_ino), before)
  `,
  'a write shows at once through another link': python`
    put('a', b'1'); os.link('a', 'b'); same(get('b'), b'1')
    os.write(os.open('a', O_WRONLY | O_APPEND), b'234')
    same((os.stat('b').st_size, get('b')), (4, b'1234'))
  `,
  'metadata shows at once through another link': python`
    put('a'); os.link('a', 'b'); os.stat('b')
    os.chmod('a', 0o604); os.chown('a', ALICE, STAFF); os.utime('a', (7, 7))
    same((mode_of('b'), owner_of('b'), os.stat('b').st_mtime), (0o604, (ALICE, STAFF), 7))
  `,
  'the link count follows link, unlink and rename': python`
    put('a', b'data'); os.link('a', 'b'); os.link('b', 'c')
    same([os.stat(name).st_nlink for name in 'abc'], [3, 3, 3])
    os.unlink('a'); same(os.stat('c').st_nlink, 2)
    put('new'); os.rename('new', 'b')
    same((os.stat('c').st_nlink, get('c')), (1, b'data'))
  `,
  'a file takes a thousand links': python`
    put('f')
    for index in range(999): os.link('f', str(index))
    same(os.stat('f').st_nlink, 1000)
  `,
  'the link count of a directory counts its subdirectories': python`
    os.makedirs('a/x'); os.mkdir('a/y'); os.mkdir('b'); put('a/f')
    counts = lambda: (os.stat('a').st_nlink, os.stat('b').st_nlink)
    def expect(*wanted): assert counts() in [wanted,
            (1, 1)], counts()  # 1 tells find(1) that they are not counted
    expect(4, 2)
    os.rename('a/x', 'b/x'); expect(3, 3)
    os.rename('a/y', 'b/x'); expect(2, 3)
    os.rmdir('b/x'); expect(2, 2)
  `,
  'a directory cannot be hard-linked': python`
    os.mkdir('d')
    fails('EPERM', os.link, 'd', 'e')
  `,
  'symbolic links and FIFOs can be hard-linked': python`
    os.symlink('nowhere', 's'); os.mkfifo('p')
    for name in 'sp':
        os.link(name, name + '2', follow_symlinks=False)
        same((os.lstat(name + '2').st_mode, os.lstat(name + '2').st_nlink), (os.lstat(name).st_mode, 2))
  `,
  'symbolic link targets are kept verbatim': python`
    for index, target in enumerate(['../a//b/./c/', '/no/such/place', ' ', 'x' * 300, 'y/' * 2047 + 'z']):
        os.symlink(target, str(index))
        same((os.readlink(str(index)), os.lstat(str(index)).st_size), (target, len(target)))
  `,
  'symbolic link targets are bytes': python`
    os.symlink(b'\xff/\xe9', b's')
    same(os.readlink(b's'), b'\xff/\xe9')
  `,
  'a dangling link works once its target appears': python`
    os.mkdir('bin'); os.symlink('../lib/tool', 'bin/tool')
    fails('ENOENT', get, 'bin/tool')
    os.mkdir('lib'); put('bin/tool', b'found')
    same((get('lib/tool'), get('bin/tool')), (b'found', b'found'))
  `,
  'a replaced symbolic link leads to its new target': python`
    for name in 'ab':
        put(name, name.encode()); os.symlink(name, 'next'); os.rename('next', 'current')
        same(get('current'), name.encode())
  `,
  'a loop of symbolic links gives ELOOP': python`
    os.symlink('a', 'b'); os.symlink('b', 'a')
    fails('ELOOP', get, 'a')
  `,
};
