"""Runs the case given as its argument, with these names in scope. Any exception fails the case."""
import contextlib, ctypes, errno, fcntl, linecache, mmap, os, stat, struct, sys, textwrap, time, traceback
from os import O_APPEND, O_CREAT, O_DIRECT, O_EXCL, O_RDONLY, O_RDWR, O_TMPFILE, O_TRUNC, O_WRONLY

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
ALICE, BOB, STAFF = 4001, 4002, 4100
KEEP_SIZE, PUNCH_HOLE, ZERO_RANGE = 1, 2, 16
NOREPLACE, EXCHANGE = 1, 2
AT_FDCWD = -100
libc = ctypes.CDLL(None, use_errno=True)


def same(actual, expected):
    if actual == expected:
        return
    if isinstance(actual, bytes) and isinstance(expected, bytes):
        at = len(os.path.commonprefix([actual, expected]))
        raise AssertionError(f'got {len(actual)} bytes, expected {len(expected)}; '
                             f'at {at}: got {actual[at:at + 16]}, expected {expected[at:at + 16]}')
    raise AssertionError(f'got {actual!r:.600}, expected {expected!r:.600}')


def fails(codes, call, *args, **options):
    """`codes` names the acceptable errors, separated by spaces."""
    try:
        call(*args, **options)
    except OSError as error:
        if error.errno in [getattr(errno, code) for code in codes.split()]:
            return
        raise
    raise AssertionError(f'succeeded, expected {codes}')


def put(path, data=b'', mode=None):
    with open(path, 'wb') as file:
        file.write(data)
    if mode is not None:
        os.chmod(path, mode)


def get(path):
    with open(path, 'rb') as file:
        return file.read()


def opened(path, data=b''):
    put(path, data)
    return os.open(path, O_RDWR)


def stored(path):
    """The content as the filesystem has it, rather than as the kernel remembers it."""
    descriptor = os.open(path, O_RDONLY)
    os.fsync(descriptor)
    os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
    os.close(descriptor)
    return get(path)


def ls(path='.'):
    return sorted(os.listdir(path))


def mode_of(path):
    return stat.S_IMODE(os.lstat(path).st_mode)


def owner_of(path):
    return os.lstat(path).st_uid, os.lstat(path).st_gid


def directory(path, mode, uid=0, gid=0):
    os.mkdir(path)
    os.chown(path, uid, gid)
    os.chmod(path, mode)


def populate(path, count):
    """Makes a directory of empty files, whose names vary in length and are not created in order."""
    os.mkdir(path)
    names = [f'{index * 7919 % count:05}' + 'x' * (index % 40) for index in range(count)]
    for name in names:
        os.close(os.open(f'{path}/{name}', O_CREAT | O_EXCL | O_WRONLY))
    return sorted(names)


def tick():
    """Waits until timestamps, which may come from a coarse clock, must have moved on."""
    time.sleep(0.025)


def checked(result):
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def fallocate(descriptor, mode, offset, length):
    checked(libc.fallocate64(descriptor, mode, ctypes.c_int64(offset), ctypes.c_int64(length)))


def rename2(source, target, flags):
    checked(libc.renameat2(AT_FDCWD, os.fsencode(source), AT_FDCWD, os.fsencode(target), flags))


def link_descriptor(descriptor, path):
    follow = 0x400
    checked(libc.linkat(AT_FDCWD, b'/proc/self/fd/%d' % descriptor, AT_FDCWD, os.fsencode(path), follow))


def run(*command):
    import subprocess
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.decode()


def in_parallel(*functions):
    """Calls each function in a process of its own, and waits for all of them."""
    children = []
    for function in functions:
        child = os.fork()
        if child == 0:
            try:
                function()
                os._exit(0)
            except BaseException:
                traceback.print_exc()
                os._exit(1)
        children.append(child)
    same([os.waitpid(child, 0)[1] for child in children], [0] * len(children))


def use_capabilities(wanted):
    header, sets = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()  # effective, permitted, inherited
    checked(libc.capget(header, sets))
    sets[0], sets[3] = (sets[1], sets[4]) if wanted else (0, 0)
    checked(libc.capset(header, sets))


@contextlib.contextmanager
def user(uid, *groups):
    """Acts as an ordinary user, with no effective capabilities, whose own group has the same number."""
    os.setgroups(groups)
    if 'ROOT_ONLY' in os.environ:
        # The mount lets in only root's processes, but permissions go by these ids, as for a file server's client.
        libc.setfsgid(uid)
        libc.setfsuid(uid)
        use_capabilities(False)
    else:
        os.setresgid(uid, uid, 0)
        os.setresuid(uid, uid, 0)
    try:
        yield
    finally:
        use_capabilities(True)
        libc.setfsuid(0)
        libc.setfsgid(0)
        os.setresuid(0, 0, 0)
        os.setresgid(0, 0, 0)
        os.setgroups([])


def setfacl(*arguments):
    run('setfacl', *arguments)


def getfacl(path):
    return ' '.join(run('getfacl', '--omit-header', '--numeric', '--no-effective', path).split())


class Listing:
    """A directory stream of the C library. Iterating leaves out '.' and '..'."""
    NAME_OFFSET = 19

    def __init__(self, path):
        libc.opendir.restype = libc.readdir64.restype = ctypes.c_void_p
        libc.telldir.restype = ctypes.c_long
        self.stream = ctypes.c_void_p(libc.opendir(os.fsencode(path)))
        checked(0 if self.stream else -1)

    def entry(self):
        """The next (name, inode number, type as in st_mode), or None at the end."""
        ctypes.set_errno(0)
        address = libc.readdir64(self.stream)
        if not address:
            return checked(-ctypes.get_errno())
        inode, _, _, kind = struct.unpack('QqHB', ctypes.string_at(address, self.NAME_OFFSET))
        return os.fsdecode(ctypes.string_at(address + self.NAME_OFFSET)), inode, kind << 12

    def __iter__(self):
        return (name for name, _, _ in iter(self.entry, None) if name not in ('.', '..'))

    def take(self, count):
        return [name for _, name in zip(range(count), self)]

    def tell(self):
        return libc.telldir(self.stream)

    def seek(self, position):
        libc.seekdir(self.stream, ctypes.c_long(position))

    def rewind(self):
        libc.rewinddir(self.stream)


os.umask(0o022)
source = textwrap.dedent(sys.argv[1])
# Lets a traceback quote the line of the case that failed.
linecache.cache['case'] = (len(source), None, source.splitlines(True), 'case')
sys.excepthook = traceback.print_exception
exec(compile(source, 'case', 'exec'))
