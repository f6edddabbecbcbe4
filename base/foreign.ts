// Memory and functions that belong to a C library, for the `fuse-native` driver. Nothing here is checked: a wrong
// address ends the process.
import koffi from 'koffi';
import type { ByteString } from './bytes.js';

export type Address = bigint;

const libc = koffi.load('libc.so.6');
const native = {
  calloc: libc.func('void *calloc(size_t count, size_t size)'),
  copyOut: libc.func('void memcpy(void *target, uintptr_t source, size_t size)'),
  copyIn: libc.func('void memcpy(uintptr_t target, const void *source, size_t size)'),
  strlen: libc.func('size_t strlen(uintptr_t string)'),
};

export function readMemory(address: Address, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  native.copyOut(bytes, address, length);
  return bytes;
}

export function writeMemory(address: Address, bytes: Buffer): void {
  native.copyIn(address, bytes, bytes.length);
}

export const readString = (address: Address): ByteString =>
  readMemory(address, native.strlen(address)).toString('latin1');

/** Zeroed memory that is never freed, not even as Node exits, when a library's threads may still use it. */
export const allocateForGood = (length: number): Buffer =>
  Buffer.from(koffi.view(native.calloc(1, length), length));

type ForeignFunction = (...args: (number | bigint | Buffer)[]) => number;

/** Loads a library for good. What it returns binds a function that gives an `int`, by its C declaration. */
export function loadLibrary(path: string): (declaration: string) => ForeignFunction {
  const library = koffi.load(path);
  return (declaration) => library.func(declaration);
}

/** A way to call any function pointer of this type, which gives an `int`. */
export function functionType(declaration: string): (address: Address) => ForeignFunction {
  const type = koffi.proto(declaration);
  return (address) =>
    (...args) =>
      koffi.call(address, type, ...args);
}
