import { python } from './program.js';

export const xattrs = {
  'values are bytes, and may be empty': python`
    put('f'); os.mkdir('d')
    values = {'user.binary': bytes(range(256)), 'user.empty': b'', 'user.long': b'v' * 3000}
    for path in 'fd':
        for name, value in values.items(): os.setxattr(path, name, value)
        same({name: os.getxattr(path, name) for name in os.listxattr(path) if name.startswith('user.')},
                values)
  `,
  'an attribute is replaced and removed': python`
    put('f'); os.setxattr('f', 'user.k', b'longer'); os.setxattr('f', 'user.k', b'v')
    same(os.getxattr('f', 'user.k'), b'v')
    os.removexattr('f', 'user.k')
    assert 'user.k' not in os.listxattr('f')
    for call in [os.getxattr, os.removexattr]: fails('ENODATA', call, 'f', 'user.k')
  `,
  'XATTR_CREATE and XATTR_REPLACE are honoured': python`
    put('f')
    fails('ENODATA', os.setxattr, 'f', 'user.k', b'0', os.XATTR_REPLACE)
    os.setxattr('f', 'user.k', b'1', os.XATTR_CREATE)
    fails('EEXIST', os.setxattr, 'f', 'user.k', b'2', os.XATTR_CREATE)
    same(os.getxattr('f', 'user.k'), b'1')
    os.setxattr('f', 'user.k', b'3', os.XATTR_REPLACE)
    same(os.getxattr('f', 'user.k'), b'3')
  `,
  'XATTR_CREATE and XATTR_REPLACE together never succeed': python`
    put('f'); both = os.XATTR_CREATE | os.XATTR_REPLACE
    fails('ENODATA', os.setxattr, 'f', 'user.k', b'0', both)
    os.setxattr('f', 'user.k', b'1'); fails('EEXIST', os.setxattr, 'f', 'user.k', b'2', both)
    same(os.getxattr('f', 'user.k'), b'1')
  `,
  'names are bytes': python`
    put('f'); names = [b'user.\xe8', b'user.\xe9']
    for name in names: os.setxattr('f', name, name)
    same([os.getxattr('f', name) for name in names], names)
    assert set(names) <= set(map(os.fsencode, os.listxattr('f')))
  `,
  'names hold up to 255 bytes': python`
    put('f'); name = 'user.' + 'n' * 250; os.setxattr('f', name, b'v')
    assert name in os.listxattr('f')
    fails('ERANGE', os.setxattr, 'f', name + 'n', b'v')
  `,
  'no buffer gives the size, and a small one ERANGE': python`
    put('f'); os.setxattr('f', 'user.k', b'12345'); small = ctypes.create_string_buffer(2)
    same(libc.getxattr(b'f', b'user.k', None, 0), 5)
    same(libc.listxattr(b'f', None, 0), sum(len(name) + 1 for name in os.listxattr('f')))
    fails('ERANGE', checked, libc.getxattr(b'f', b'user.k', small, 2))
    fails('ERANGE', checked, libc.listxattr(b'f', small, 2))
  `,
  'past the limit nothing is lost': python`
    put('f'); kept = {}
    for index, size in enumerate([10, 1000] + [64 * KIB] * 20):
        name, value = f'user.{index}', os.urandom(size)
        try: os.setxattr('f', name, value); kept[name] = value
        except OSError as error:
            assert size > 1000 and error.errno in (errno.ENOSPC, errno.E2BIG, errno.ERANGE), error
    fails('E2BIG', os.setxattr, 'f', 'user.0', bytes(64 * KIB + 1))
    same({name: os.getxattr('f', name) for name in os.listxattr('f') if name.startswith('user.')}, kept)
  `,
  'an unknown namespace is refused': python`
    put('f')
    fails('EOPNOTSUPP', os.setxattr, 'f', 'unknown.k', b'v')
  `,
  'attributes stay with the file': python`
    put('f'); os.setxattr('f', 'user.k', b'v'); os.link('f', 'g'); os.rename('g', 'h'); put('h', b'new')
    os.unlink('f'); put('f')
    same(os.getxattr('h', 'user.k'), b'v')
    fails('ENODATA', os.getxattr, 'f', 'user.k')
  `,
  'a change moves only ctime': python`
    put('f'); os.utime('f', (1, 1))
    for call, *args in [(os.setxattr, b'v'), (os.removexattr,)]:
        before = os.stat('f'); tick(); call('f', 'user.k', *args); after = os.stat('f')
        assert after.st_mtime == 1 and after.st_ctime_ns > before.st_ctime_ns, (call, before, after)
  `,
  'user attributes follow the mode of the file': python`
    put('f'); os.setxattr('f', 'user.k', b'v')
    with user(ALICE):
        same(os.getxattr('f', 'user.k'), b'v'); fails('EACCES', os.setxattr, 'f', 'user.k', b'w')
    os.chmod('f', 0o600)
    with user(ALICE): fails('EACCES', os.getxattr, 'f', 'user.k')
  `,
  'a symbolic link takes trusted attributes but not user ones': python`
    os.symlink('nowhere', 's')
    fails('EPERM', os.setxattr, 's', 'user.k', b'v', follow_symlinks=False)
    os.setxattr('s', 'trusted.k', b'v', follow_symlinks=False)
    same(os.getxattr('s', 'trusted.k', follow_symlinks=False), b'v')
  `,
  'only root reads and writes trusted attributes': python`
    put('f', mode=0o666); os.setxattr('f', 'trusted.k', b'v')
    with user(ALICE):
        fails('ENODATA', os.getxattr, 'f', 'trusted.k'); fails('EPERM', os.setxattr, 'f', 'trusted.k', b'w')
  `,
  'only root lists trusted attributes': python`
    put('f'); os.setxattr('f', 'trusted.k', b'v')
    assert 'trusted.k' in os.listxattr('f')
    with user(ALICE): assert 'trusted.k' not in os.listxattr('f')
  `,
  'rsync copies attributes': python`
    os.mkdir('from'); put('from/f')
    values = {'user.bytes': b'\xfe\0\1', 'user.empty': b'', 'trusted.k': b'v'}
    for name, value in values.items(): os.setxattr('from/f', name, value)
    run('rsync', '-aX', 'from/', 'to/')
    same({name: os.getxattr('to/f', name) for name in values}, values)
  `,
};
