import { python } from './program.js';

export const names = {
  'names that are not UTF-8 stay distinct': python`
    names = [b'caf\xe9', b'caf\xe8', b'caf\xef\xbf\xbd', b'\xff\xfe', b'\xc0\xaf']
    for name in names: put(name, name)
    same(ls(b'.'), sorted(names))
    for name in names: same(get(name), name)
  `,
  'case and Unicode form are significant': python`
    names = [b'file', b'FILE', b'\xc3\xa9', b'e\xcc\x81', b'\xf0\x9f\x8c\x8a']
    for name in names: put(name, name)
    same(ls(b'.'), sorted(names))
    for name in names: same(get(name), name)
  `,
  'punctuation and control characters are allowed': python`
    names = [b'n' + bytes([byte]) for byte in range(1, 128) if byte != 47] + [b'...', b' ', b'__proto__']
    for name in names: put(name, name)
    same(ls(b'.'), sorted(names))
    for name in names: same(get(name), name)
  `,
  '255 bytes fit': python`
    name = b'\xc3\xa9' * 127 + b'x'
    put(name, b'data')
    same(ls(b'.'), [name])
    same(os.pathconf('.', 'PC_NAME_MAX'), 255)
  `,
  '256 bytes are refused by every call': python`
    put('f')
    for name in [b'x' * 256, b'\xc3\xa9' * 128]:
        for call in [put, os.stat, os.mkdir, os.mkfifo, os.unlink, os.rmdir]:
            fails('ENAMETOOLONG', call, name)
        for call in [os.rename, os.link, os.symlink]: fails('ENAMETOOLONG', call, b'f', name)
    same(ls(), ['f'])
  `,
  'a tree may be deeper than the longest path': python`
    top = os.open('.', O_RDONLY)
    for _ in range(30): os.mkdir('d' * 200); os.chdir('d' * 200)
    put('f', b'deep')
    os.chdir(top)
    for _ in range(30): os.chdir('d' * 200)
    same(get('f'), b'deep')
  `,
  'a taken name gives EEXIST': python`
    put('f', b'kept'); os.mkdir('d'); os.symlink('nowhere', 's'); put('other')
    for name in 'fds':
        fails('EEXIST', os.open, name, O_CREAT | O_EXCL | O_WRONLY)
        for call in [os.mkdir, os.mkfifo]: fails('EEXIST', call, name)
        for call in [os.link, os.symlink]: fails('EEXIST', call, 'other', name)
    same(get('f'), b'kept')
  `,
  'a missing name gives ENOENT until it is created': python`
    for call in [os.stat, get, os.unlink, os.rmdir, os.readlink]: fails('ENOENT', call, 'f')
    fails('ENOENT', put, 'f/g')
    put('f', b'now')
    same(get('f'), b'now')
  `,
  'files and directories are not mistaken for each other': python`
    put('f'); os.mkdir('d')
    for call in [os.rmdir, os.listdir]: fails('ENOTDIR', call, 'f')
    fails('ENOTDIR', put, 'f/g')
    for call in [os.unlink, put, get]: fails('EISDIR', call, 'd')
  `,
  'rmdir refuses a directory that has entries': python`
    os.makedirs('a/b'); put('a/b/f', b'kept')
    for path in ['a', 'a/b']: fails('ENOTEMPTY', os.rmdir, path)
    same(get('a/b/f'), b'kept')
    os.unlink('a/b/f'); os.rmdir('a/b'); os.rmdir('a')
    same(ls(), [])
  `,
  'a directory made again starts empty': python`
    for name in 'abc':
        os.makedirs('d/e'); put('d/e/' + name)
        same(ls('d/e'), [name])
        run('rm', '-r', 'd')
  `,
  'one of several exclusive creators wins': python`
    def compete():
        for index in range(40):
            with contextlib.suppress(FileExistsError):
                os.write(os.open(str(index), O_CREAT | O_EXCL | O_WRONLY | O_APPEND), b'x')
    in_parallel(compete, compete, compete)
    same([get(name) for name in ls()], [b'x'] * 40)
  `,
  'a FIFO carries data': python`
    os.mkfifo('p', 0o640)
    same(os.stat('p').st_mode, stat.S_IFIFO | 0o640)
    in_parallel(lambda: put('p', b'through'), lambda: same(get('p'), b'through'))
  `,
  'a socket accepts connections': python`
    import socket
    server, client = socket.socket(socket.AF_UNIX), socket.socket(socket.AF_UNIX)
    server.bind('s'); server.listen(); client.connect('s'); client.send(b'hi')
    same(server.accept()[0].recv(2), b'hi')
    assert stat.S_ISSOCK(os.stat('s').st_mode)
  `,
  'device nodes keep their numbers': python`
    for kind in [stat.S_IFCHR, stat.S_IFBLK]:
        for device in [os.makedev(240, 1), os.makedev(4095, 1048575)]:
            name = f'{kind}-{device}'
            os.mknod(name, kind | 0o600, device)
            same((os.stat(name).st_mode, os.stat(name).st_rdev), (kind | 0o600, device))
  `,
  'mknod makes a regular file': python`
    os.mknod('f', stat.S_IFREG | 0o640); put('f', b'data')
    same((os.stat('f').st_mode, get('f')), (stat.S_IFREG | 0o640, b'data'))
  `,
};
