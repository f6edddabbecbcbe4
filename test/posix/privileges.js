// A program must not keep its privileges once its content has been changed.
import { python } from './program.js';

const CHANGES = {
  write: "os.write(fd, b'x')",
  'a direct write': "os.write(os.open('f', O_WRONLY | O_DIRECT), mmap.mmap(-1, 4096))",
  truncate: "os.truncate('f', 1)",
  ftruncate: 'os.ftruncate(fd, 9)',
  O_TRUNC: "os.open('f', O_WRONLY | O_TRUNC)",
  fallocate: 'fallocate(fd, 0, 0, 9000)',
  punching: 'fallocate(fd, PUNCH_HOLE | KEEP_SIZE, 0, 2)',
  copy_file_range: 'os.copy_file_range(fd, fd, 2, 0, 2)',
};

const clearsSetuid = (change) => python`
    put('f', b'data', 0o6777); fd = os.open('f', O_RDWR)
    with user(ALICE): ${change}
    same(mode_of('f'), 0o777)
  `;

const clearsCapabilities = (change) => python`
    fd = opened('f', b'data')
    capabilities = struct.pack('<5I', 0x02000000, 1 << 10, 0, 0, 0)  # revision 2, CAP_NET_BIND_SERVICE
    os.setxattr('f', 'security.capability', capabilities)
    same(os.getxattr('f', 'security.capability'), capabilities)
    ${change}
    fails('ENODATA', os.getxattr, 'f', 'security.capability')
  `;

export const privileges = Object.fromEntries([
  ...Object.entries(CHANGES).flatMap(([name, change]) => [
    [`${name} by an ordinary user clears setuid and setgid`, clearsSetuid(change)],
    [`${name} clears capabilities`, clearsCapabilities(change)],
  ]),
  ['chown clears capabilities', clearsCapabilities("os.chown('f', ALICE, -1)")],
]);
