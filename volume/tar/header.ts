// A tar header block, in the layouts of v7, ustar and GNU tar.
import { constants } from 'node:fs';
import type { ByteString } from '../../base/bytes.js';

export const BLOCK = 512;
export const paddingAfter = (length: number): number => (BLOCK - (length % BLOCK)) % BLOCK;

type Field = readonly [offset: number, length: number];

export const FIELD = {
  name: [0, 100],
  mode: [100, 8],
  uid: [108, 8],
  gid: [116, 8],
  size: [124, 12],
  mtime: [136, 12],
  checksum: [148, 8],
  type: [156, 1],
  link: [157, 100],
  magic: [257, 8],
  major: [329, 8],
  minor: [337, 8],
  prefix: [345, 155],
} as const satisfies Record<string, Field>;

export const USTAR_MAGIC = 'ustar\x0000';
export const HARD_LINK = '1';

/** The type flags that stand for a kind of inode. */
export const TYPE_FLAGS: ReadonlyMap<string, number> = new Map([
  ['0', constants.S_IFREG],
  ['2', constants.S_IFLNK],
  ['3', constants.S_IFCHR],
  ['4', constants.S_IFBLK],
  ['5', constants.S_IFDIR],
  ['6', constants.S_IFIFO],
]);

/** The archive cannot be read on from here. The message completes "cannot import FILE: ". */
export class MalformedTar extends Error {}

export const untilNul = (text: ByteString): ByteString => text.split('\0', 1)[0] ?? '';

export const readText = (block: Buffer, [offset, length]: Field): ByteString =>
  untilNul(block.toString('latin1', offset, offset + length));

/** Octal digits, or with the top bit set, GNU tar's big-endian two's complement. */
export function readNumber(block: Buffer, field: Field): bigint {
  const [offset, length] = field;
  if (block.readUInt8(offset) >= 0x80) {
    return BigInt.asIntN(8 * length - 1, BigInt(`0x${block.toString('hex', offset, offset + length)}`));
  }
  const digits = readText(block, field).trim();
  if (!/^[0-7]*$/.test(digits)) throw new MalformedTar('a header holds a bad number');
  return BigInt(`0o0${digits}`);
}

/** Old programs summed the bytes as signed. */
export function checksumOf(block: Buffer, isSigned = false): number {
  const [offset, length] = FIELD.checksum;
  const bytes = isSigned ? new Int8Array(block.buffer, block.byteOffset, BLOCK) : block;
  let sum = length * 0x20;
  for (let at = 0; at < BLOCK; at++) if (at < offset || at >= offset + length) sum += bytes[at] as number;
  return sum;
}

export function isHeader(block: Buffer): boolean {
  const stated = Number.parseInt(readText(block, FIELD.checksum), 8);
  return stated === checksumOf(block) || stated === checksumOf(block, true);
}

/** The kernel's 32-bit encoding, which has 12 bits for the major number and 20 for the minor. */
export const joinDevice = (major: number, minor: number): number =>
  ((minor & 0xff) | (major << 8) | ((minor & ~0xff) << 12)) >>> 0;

export const splitDevice = (device: number): [major: number, minor: number] => [
  (device >>> 8) & 0xfff,
  (device & 0xff) | ((device >>> 12) & 0xfff00),
];
