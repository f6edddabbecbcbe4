// The system calls that tests need and Node lacks. Paths and names are Buffers; failures carry `code`.
import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';

const libc = koffi.load('libc.so.6');
const AT_FDCWD = -100;
const XATTR_MAX = 65536;

function bind(name, result, parameters) {
  const call = libc.func(name, result, parameters);
  return (...args) => {
    const value = Number(call(...args));
    if (value >= 0) return value;
    const code = getSystemErrorName(-koffi.errno());
    throw Object.assign(new Error(`${name} failed with ${code}`), { code, syscall: name });
  };
}

const terminated = (bytes) => Buffer.concat([bytes, Buffer.alloc(1)]);
const offsetPointer = (offset) => BigInt64Array.of(BigInt(offset));

const llistxattr = bind('llistxattr', 'long', ['void *', 'void *', 'size_t']);
const lgetxattr = bind('lgetxattr', 'long', ['void *', 'void *', 'void *', 'size_t']);
const lsetxattr = bind('lsetxattr', 'int', ['void *', 'void *', 'void *', 'size_t', 'int']);
const lremovexattr = bind('lremovexattr', 'int', ['void *', 'void *']);
const renameat2 = bind('renameat2', 'int', ['int', 'void *', 'int', 'void *', 'uint']);
const mkfifo = bind('mkfifo', 'int', ['void *', 'uint']);
const copyRange = bind('copy_file_range', 'long', ['int', 'void *', 'int', 'void *', 'size_t', 'uint']);

/** fallocate(descriptor, mode, offset, length) */
export const fallocate = bind('fallocate64', 'int', ['int', 'int', 'int64', 'int64']);

const scratch = Buffer.alloc(XATTR_MAX);

/** The names in byte order. Like the other attribute calls, it does not follow a symbolic link. */
export function listXattrs(path) {
  const length = llistxattr(terminated(path), scratch, scratch.length);
  const names = scratch.toString('latin1', 0, length).split('\0').slice(0, -1);
  return names.sort().map((name) => Buffer.from(name, 'latin1'));
}

export function getXattr(path, name) {
  const length = lgetxattr(terminated(path), terminated(name), scratch, scratch.length);
  return Buffer.from(scratch.subarray(0, length));
}

export function setXattr(path, name, value, flags = 0) {
  lsetxattr(terminated(path), terminated(name), terminated(value), value.length, flags);
}

export function removeXattr(path, name) {
  lremovexattr(terminated(path), terminated(name));
}

export function renameWithFlags(from, to, flags) {
  renameat2(AT_FDCWD, terminated(from), AT_FDCWD, terminated(to), flags);
}

export function makeFifo(path, mode) {
  mkfifo(terminated(path), mode);
}

/** Returns the number of bytes copied, which may be fewer than asked for. */
export function copyFileRange(source, sourceOffset, target, targetOffset, length) {
  return copyRange(source, offsetPointer(sourceOffset), target, offsetPointer(targetOffset), length, 0);
}
