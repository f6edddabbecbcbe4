import { python } from './program.js';

export const acls = {
  'an ACL reads back': python`
    put('f'); setfacl('-m', f'u:{ALICE}:rw,g:{STAFF}:r', 'f')
    same(getfacl('f'), f'user::rw- user:{ALICE}:rw- group::r-- group:{STAFF}:r-- mask::rw- other::r--')
  `,
  'a named entry grants access': python`
    put('f', b'data', 0o600); setfacl('-m', f'u:{ALICE}:rw,g:{STAFF}:r', 'f')
    with user(ALICE): put('f', b'hers')
    with user(BOB, STAFF): same(get('f'), b'hers'); fails('EACCES', put, 'f')
    with user(BOB): fails('EACCES', get, 'f')
  `,
  'a named entry denies access until it is removed': python`
    put('f', b'data'); setfacl('-m', f'u:{ALICE}:-', 'f')
    with user(ALICE): fails('EACCES', get, 'f')
    setfacl('-b', 'f')
    with user(ALICE): same(get('f'), b'data')
  `,
  'the mask shows as the group bits': python`
    put('f'); setfacl('--set', f'u::rwx,u:{ALICE}:rwx,g::-,m::rx,o::-', 'f')
    same(mode_of('f'), 0o750)
  `,
  'chmod sets the mask and leaves the group entry': python`
    put('f', mode=0o660); setfacl('-m', f'u:{ALICE}:rw', 'f'); os.chmod('f', 0o741)
    same(getfacl('f'), f'user::rwx user:{ALICE}:rw- group::rw- mask::r-- other::--x')
    with user(ALICE): get('f'); fails('EACCES', put, 'f')
    os.chmod('f', 0o660)
    with user(ALICE): put('f')
  `,
  'an ACL that the mode can express becomes the mode': python`
    put('f'); entries = [(0x01, 7), (0x04, 5), (0x20, 1)]  # owner, group, others
    os.setxattr('f', 'system.posix_acl_access',
            struct.pack('<I', 2) + b''.join(struct.pack('<HHi', *entry, -1) for entry in entries))
    same(mode_of('f'), 0o751)
    fails('ENODATA', os.getxattr, 'f', 'system.posix_acl_access')
  `,
  'a new file inherits the default, limited by its mode': python`
    setfacl('-d', '--set', f'u::rwx,u:{ALICE}:rwx,g::rx,o::rx', '.'); os.open('f', O_CREAT, 0o660)
    os.mkfifo('p', 0o660)
    for name in 'fp':
        same((mode_of(name), getfacl(name)),
                (0o660, f'user::rw- user:{ALICE}:rwx group::r-x mask::rw- other::---'))
  `,
  'a new directory inherits the default and hands it on': python`
    setfacl('-d', '--set', f'u::rwx,u:{ALICE}:rwx,g::rx,o::-', '.'); os.makedirs('d/e')
    entries = ['user::rwx', f'user:{ALICE}:rwx', 'group::r-x', 'mask::rwx', 'other::---']
    same(getfacl('d/e').split(), entries + ['default:' + entry for entry in entries])
    with user(ALICE): put('d/e/f')
  `,
  'a default ACL overrides the umask': python`
    setfacl('-d', '--set', 'u::rwx,g::rwx,o::rx', '.'); os.umask(0o077); put('f'); os.mkdir('d')
    os.symlink('f', 's')
    same([mode_of(name) for name in 'fds'], [0o664, 0o775, 0o777])
  `,
  'an O_TMPFILE file inherits the default': python`
    setfacl('-d', '--set', f'u::rwx,u:{ALICE}:rw,g::-,o::-', '.')
    link_descriptor(os.open('.', O_TMPFILE | O_RDWR, 0o666), 'f')
    same(getfacl('f'), f'user::rw- user:{ALICE}:rw- group::--- mask::rw- other::---')
  `,
  'entries moved or linked in inherit nothing': python`
    os.mkdir('d'); setfacl('-d', '-m', f'u:{ALICE}:rwx', 'd'); put('f'); put('g'); os.rename('f', 'd/f')
    os.link('g', 'd/g')
    same([getfacl('d/f'), getfacl('d/g')], ['user::rw- group::r-- other::r--'] * 2)
  `,
  'removing the default brings the umask back': python`
    setfacl('-d', '-m', f'u:{ALICE}:rwx', '.'); setfacl('-k', '.'); setfacl('-k', '.'); put('f')
    same(getfacl('f'), 'user::rw- group::r-- other::r--')
  `,
  'only the owner sets an ACL': python`
    put('f', mode=0o666); put('model'); setfacl('-m', f'u:{ALICE}:rwx', 'model')
    acl = os.getxattr('model', 'system.posix_acl_access')
    with user(ALICE): fails('EPERM', os.setxattr, 'f', 'system.posix_acl_access', acl)
  `,
  'setting an ACL drops setgid for an owner outside the group': python`
    put('f'); os.chown('f', ALICE, STAFF); os.chmod('f', 0o2755)
    put('model', mode=0o755); setfacl('-m', f'u:{BOB}:r', 'model')
    acl = os.getxattr('model', 'system.posix_acl_access')
    with user(ALICE, STAFF): os.setxattr('f', 'system.posix_acl_access', acl); same(mode_of('f'), 0o2755)
    with user(ALICE): os.setxattr('f', 'system.posix_acl_access', acl); same(mode_of('f'), 0o755)
  `,
  'a malformed ACL is refused': python`
    put('f')
    fails('EINVAL', os.setxattr, 'f', 'system.posix_acl_access', struct.pack('<IHHi', 2, 0x02, 7, ALICE))
    same(getfacl('f'), 'user::rw- group::r-- other::r--')
  `,
};
