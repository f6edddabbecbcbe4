// The system calls that Node lacks. Only this module and foreign.ts use koffi.
import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';
import { type ByteString, toBuffer } from './bytes.js';
import { type Errno, PosixError } from './posix-error.js';

const { EAGAIN, EINTR, ENODATA, ENOTSUP, ENXIO } = constants.errno;
const LOCK_EXCLUSIVE_NOW = 2 | 4;
const F_SETFD = 2;
const F_SETFL = 4;
const F_OFD_GETLK = 36;
const F_OFD_SETLK = 37;
const LOCK_TYPES = { shared: 0, exclusive: 1, none: 2 };
const FD_CLOEXEC = 1;
const O_NONBLOCK = 0o4000;
const SOL_SOCKET = 1;
const SO_PEERCRED = 17;
const SYNC_FILE_RANGE_WRITE = 2;
const WHENCE = { data: 3, hole: 4 };
/** The kernel's limit on one attribute's value, and on a list of names. */
const XATTR_BYTES = 65536;

const libc = koffi.load('libc.so.6');
const native = {
  read: libc.func('long read(int fd, void *buffer, size_t count)'),
  write: libc.func('long write(int fd, const void *buffer, size_t count)'),
  flock: libc.func('int flock(int fd, int operation)'),
  fcntl: libc.func('int fcntl(int fd, int command, int argument)'),
  fcntlLock: libc.func('int fcntl(int fd, int command, void *lock)'),
  lseek: libc.func('int64_t lseek(int fd, int64_t offset, int whence)'),
  syncRange: libc.func('int sync_file_range(int fd, int64_t offset, int64_t length, unsigned int flags)'),
  getsockopt: libc.func('int getsockopt(int fd, int level, int name, void *value, void *length)'),
  mount: libc.func('int mount(str source, str target, str type, unsigned long flags, str options)'),
  llistxattr: libc.func('long llistxattr(const void *path, void *names, size_t size)'),
  lgetxattr: libc.func('long lgetxattr(const void *path, const void *name, void *value, size_t size)'),
};

const cString = (bytes: ByteString): Buffer => toBuffer(`${bytes}\0`);
const failure = (errno: number): PosixError => new PosixError(getSystemErrorName(-errno) as Errno);

function checked(result: number): number {
  if (result < 0) throw failure(koffi.errno());
  return result;
}

/** `read(2)`, giving the count or a negative errno: an exception for each EAGAIN would cost more than a request. */
export function rawRead(fd: number, buffer: Buffer): number {
  const count: number = native.read(fd, buffer, buffer.length);
  return count < 0 ? -koffi.errno() : count;
}

/** `write(2)` of the first `length` bytes, giving the count or a negative errno. */
export function rawWrite(fd: number, buffer: Buffer, length: number): number {
  const count: number = native.write(fd, buffer, length);
  return count < 0 ? -koffi.errno() : count;
}

/** Takes an exclusive `flock`, or returns false when another descriptor holds it. */
export function tryFlock(fd: number): boolean {
  while (native.flock(fd, LOCK_EXCLUSIVE_NOW) !== 0) {
    const errno = koffi.errno();
    if (errno === EAGAIN) return false;
    if (errno !== EINTR) throw failure(errno);
  }
  return true;
}

/** A `struct flock`. */
const rangeLock = Buffer.alloc(32);

function callOnRange(fd: number, command: number, type: number, from: number, length: number): number {
  rangeLock.fill(0).writeInt16LE(type, 0);
  rangeLock.writeBigInt64LE(BigInt(from), 8);
  rangeLock.writeBigInt64LE(BigInt(length), 16);
  return native.fcntlLock(fd, command, rangeLock);
}

/** Sets this descriptor's lock on one byte, or returns false when another descriptor's is in the way. */
export function lockRange(fd: number, offset: number, mode: keyof typeof LOCK_TYPES): boolean {
  if (callOnRange(fd, F_OFD_SETLK, LOCK_TYPES[mode], offset, 1) === 0) return true;
  const errno = koffi.errno();
  if (errno === EAGAIN || errno === constants.errno.EACCES) return false;
  throw failure(errno);
}

/** Where some lock of another descriptor starts that overlaps `[from, until)`. */
export function findRangeLock(fd: number, from: number, until: number): number | undefined {
  checked(callOnRange(fd, F_OFD_GETLK, LOCK_TYPES.exclusive, from, until - from));
  return rangeLock.readInt16LE(0) === LOCK_TYPES.none ? undefined : Number(rangeLock.readBigInt64LE(8));
}

/** Makes a descriptor non-blocking, and keeps it from child processes. */
export function prepareForPolling(fd: number): void {
  checked(native.fcntl(fd, F_SETFL, O_NONBLOCK));
  checked(native.fcntl(fd, F_SETFD, FD_CLOEXEC));
}

/** The process at the other end of a Unix socket, unless it is in a PID namespace that this one cannot see. */
export function peerProcess(fd: number): number | undefined {
  const credentials = new Int32Array(3);
  checked(
    native.getsockopt(fd, SOL_SOCKET, SO_PEERCRED, credentials, Uint32Array.of(credentials.byteLength)),
  );
  return credentials[0] || undefined;
}

export interface Watch {
  close(): void;
}

/** Calls back while `fd` is readable or broken. Keep the result: once collected, it stops. */
export function watchReadable(fd: number, callback: () => void): Watch {
  return koffi.node.poll(fd, { readable: true }, callback);
}

/** The next data or hole at or after `offset`, or undefined past the last data. */
export function seek(fd: number, offset: number, what: 'data' | 'hole'): number | undefined {
  const found = Number(native.lseek(fd, offset, WHENCE[what]));
  return found < 0 && koffi.errno() === ENXIO ? undefined : checked(found);
}

export const MOUNT_FLAGS = { readOnly: 1, noSetuid: 2, noDevices: 4, noExec: 8, noAccessTimes: 1024 };

export function mount(source: string, target: string, type: string, flags: number, options: string): void {
  checked(native.mount(source, target, type, flags, options));
}

/** Mounts through libfuse3, which runs `fusermount3` for an ordinary user. Gives -1 and prints on failure. */
export function openFuseChannel(mountpoint: string, options: string): number {
  return koffi.load('libfuse3.so.3').func('int fuse_open_channel(str mountpoint, str options)')(
    mountpoint,
    options,
  );
}

const xattrScratch = Buffer.alloc(XATTR_BYTES);

/** The extended attributes of a path, not following a final symlink. */
export function readXattrs(path: ByteString): Map<ByteString, ByteString> {
  const found = new Map<ByteString, ByteString>();
  const target = cString(path);
  const listed: number = native.llistxattr(target, xattrScratch, XATTR_BYTES);
  if (listed < 0 && koffi.errno() === ENOTSUP) return found;
  for (const name of xattrScratch.toString('latin1', 0, checked(listed)).split('\0').slice(0, -1)) {
    const length: number = native.lgetxattr(target, cString(name), xattrScratch, XATTR_BYTES);
    if (length < 0 && koffi.errno() === ENODATA) continue;
    found.set(name, xattrScratch.toString('latin1', 0, checked(length)));
  }
  return found;
}

/** Declares a function at its first use, which spares the commands that never call it. */
function lazily(prototype: string): (...parameters: unknown[]) => unknown {
  let declared: ((...parameters: unknown[]) => unknown) | undefined;
  return (...parameters) => {
    declared ??= libc.func(prototype);
    return declared(...parameters);
  };
}

const lsetxattr = lazily(
  'int lsetxattr(const void *path, const void *name, const void *value, size_t size, int flags)',
);
const lremovexattr = lazily('int lremovexattr(const void *path, const void *name)');
const utimensat = lazily('int utimensat(int directory, const void *path, const void *times, int flags)');
const mknod = lazily('int mknod(const void *path, unsigned int mode, uint64_t device)');
const findAccount = {
  user: lazily('void *getpwnam(const void *name)'),
  group: lazily('void *getgrnam(const void *name)'),
};
const AT_FDCWD = -100;
const AT_SYMLINK_NOFOLLOW = 0x100;

/** A final symlink is not followed. With no value, the attribute is removed if it is there. */
export function writeXattr(path: ByteString, name: ByteString, value: ByteString | undefined): void {
  const [target, key] = [cString(path), cString(name)];
  if (value !== undefined) checked(Number(lsetxattr(target, key, cString(value), value.length, 0)));
  else if (lremovexattr(target, key) !== 0 && koffi.errno() !== ENODATA && koffi.errno() !== ENOTSUP)
    checked(-1);
}

type Timespec = [seconds: bigint, nanoseconds: number];

/** Node's own call rounds to microseconds. A final symlink is not followed. */
export function writeTimes(path: ByteString, atime: Timespec, mtime: Timespec): void {
  const times = BigInt64Array.from([...atime, ...mtime], BigInt);
  checked(Number(utimensat(AT_FDCWD, cString(path), times, AT_SYMLINK_NOFOLLOW)));
}

/** Makes a device, a pipe or a socket. */
export function makeNode(path: ByteString, mode: number, device: number): void {
  checked(Number(mknod(cString(path), mode, device)));
}

/** The id that this machine gives a user or a group. */
export function accountId(kind: 'user' | 'group', name: ByteString): number | undefined {
  const record = findAccount[kind](cString(name));
  // In both structures, the id follows two pointers.
  return record ? koffi.decode(record, 2 * koffi.sizeof('void *'), 'uint32_t') : undefined;
}

/** Sets the disk to work on `[from, until)`. It promises nothing, and leaves any error for the next sync to report. */
export function startWriteback(fd: number, from: number, until: number): void {
  native.syncRange(fd, from, until - from, SYNC_FILE_RANGE_WRITE);
}

/** The same on another thread, since it waits while the disk's queue is full. */
export function startWritebackAside(fd: number, from: number, until: number): Promise<void> {
  return new Promise((resolve) =>
    native.syncRange.async(fd, from, until - from, SYNC_FILE_RANGE_WRITE, () => resolve()),
  );
}
