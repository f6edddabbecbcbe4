import { constants } from 'node:fs';
import { type ByteString, integerKey, keyInteger } from '../../base/bytes.js';
import { ByteReader, ByteWriter } from '../../base/codec.js';
import { unknownFormat } from '../../base/errors.js';
import { HASH_BYTES, type Hash } from '../../store/hash.js';
import { EMPTY_MAP, type MapRoot } from '../map/node.js';

const INODE_FORMAT = 1;
const SECOND = 1_000_000_000n;

export type InodeId = number;
export const ROOT_ID: InodeId = 1;
export const ID_BYTES = 6;
export const ID_LIMIT = 2 ** 48;

export const MAX_NAME_BYTES = 255;
export const MAX_TARGET_BYTES = 4095;
export const MAX_FILE_BYTES = 2 ** 52;
/** For anything but a directory, whose subdirectories are not limited. */
export const MAX_LINKS = 65_000;
/** All names and values of one inode together. */
export const MAX_XATTR_BYTES = 128 * 1024;

export type Xattrs = ReadonlyMap<ByteString, ByteString>;
export const NO_XATTRS: Xattrs = new Map();

/** All of an inode but its content and its names. Times are nanoseconds since 1970, and may be negative. */
export interface Attributes {
  readonly id: InodeId;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** Names, or for a directory two plus its subdirectories. Zero once it is unlinked. */
  readonly nlink: number;
  /** Bytes of a file or a symlink's target, or entries of a directory. */
  readonly size: number;
  /** Bytes of a file that are not holes. */
  readonly allocated: number;
  /** A device's number, in the kernel's 32-bit encoding. */
  readonly rdev: number;
  /** The directory that holds a directory. Zero for the root and for other types. */
  readonly parent: InodeId;
  readonly atime: bigint;
  readonly mtime: bigint;
  readonly ctime: bigint;
  readonly target: ByteString;
  readonly xattrs: Xattrs;
}

export interface Inode extends Attributes {
  /** A directory's directory tree, or a file's file tree. */
  readonly content: MapRoot;
  /** The directories and names that lead here. */
  readonly links: MapRoot;
}

export const typeOf = (mode: number): number => mode & constants.S_IFMT;
export const isDirectory = ({ mode }: { mode: number }): boolean => typeOf(mode) === constants.S_IFDIR;
export const isFile = ({ mode }: { mode: number }): boolean => typeOf(mode) === constants.S_IFREG;
export const isSymlink = ({ mode }: { mode: number }): boolean => typeOf(mode) === constants.S_IFLNK;

export const idKey = (id: InodeId): ByteString => integerKey(id, ID_BYTES);
export const keyId = (key: ByteString): InodeId => keyInteger(key, ID_BYTES);

export function isValidName(name: ByteString): boolean {
  return name.length <= MAX_NAME_BYTES && name !== '.' && name !== '..' && /^[^/\0]+$/.test(name);
}

export function xattrBytes(xattrs: Xattrs): number {
  let total = 0;
  for (const [name, value] of xattrs) total += name.length + 1 + value.length;
  return total;
}

/** An inode with no names and no content, to be filled in. */
export function blankInode(id: InodeId, mode: number, time: bigint): Inode {
  return {
    id,
    mode,
    uid: 0,
    gid: 0,
    nlink: 0,
    size: 0,
    allocated: 0,
    rdev: 0,
    parent: 0,
    atime: time,
    mtime: time,
    ctime: time,
    target: '',
    xattrs: NO_XATTRS,
    content: EMPTY_MAP,
    links: EMPTY_MAP,
  };
}

/** Whole seconds, rounded down, and the nanoseconds after them. */
export function splitTime(time: bigint): [seconds: bigint, nanoseconds: number] {
  const seconds = time / SECOND;
  const rest = Number(time - seconds * SECOND);
  return rest < 0 ? [seconds - 1n, rest + 1e9] : [seconds, rest];
}

export const joinTime = (seconds: bigint, nanoseconds: number): bigint =>
  seconds * SECOND + BigInt(nanoseconds);

function writeRoot(writer: ByteWriter, root: MapRoot): void {
  if (typeof root === 'string') writer.integer(0).hex(root);
  else writer.bytes(root);
}

function readRoot(reader: ByteReader): MapRoot {
  const embedded = reader.bytes();
  return embedded.length > 0 ? embedded : (reader.hex(HASH_BYTES) as Hash);
}

/** With attributes alone, the content and the names are written as empty. */
export function encodeInode(
  inode: Attributes,
  content: MapRoot = EMPTY_MAP,
  links: MapRoot = EMPTY_MAP,
): Buffer {
  const writer = new ByteWriter(192).byte(INODE_FORMAT);
  writer.integer(inode.mode).integer(inode.uid).integer(inode.gid).integer(inode.nlink);
  writer.integer(inode.size).integer(inode.allocated).integer(inode.rdev).integer(inode.parent);
  for (const time of [inode.atime, inode.mtime, inode.ctime]) {
    const [seconds, nanoseconds] = splitTime(time);
    writer.int64(seconds).integer(nanoseconds);
  }
  writer.string(inode.target).integer(inode.xattrs.size);
  if (inode.xattrs.size > 0) {
    for (const name of [...inode.xattrs.keys()].sort())
      writer.string(name).string(inode.xattrs.get(name) ?? '');
  }
  writeRoot(writer, content);
  writeRoot(writer, links);
  return writer.finish();
}

function readBelow(reader: ByteReader, limit: number): number {
  const value = reader.integer();
  return value < limit ? value : reader.fail('holds a number that is out of range');
}

const readTime = (reader: ByteReader): bigint => joinTime(reader.int64(), readBelow(reader, 1e9));

function readXattrs(reader: ByteReader): Xattrs {
  const count = reader.integer();
  if (count === 0) return NO_XATTRS;
  const xattrs = new Map<ByteString, ByteString>();
  for (let index = 0; index < count; index++) xattrs.set(reader.string(), reader.string());
  return xattrs;
}

export function decodeInode(id: InodeId, bytes: Buffer): Inode {
  const reader = new ByteReader(bytes, 'an inode');
  const format = reader.byte();
  if (format !== INODE_FORMAT) throw unknownFormat(`inode ${id}`, format);
  const inode: Inode = {
    id,
    mode: readBelow(reader, 2 ** 16),
    uid: readBelow(reader, 2 ** 32),
    gid: readBelow(reader, 2 ** 32),
    nlink: readBelow(reader, 2 ** 32),
    size: readBelow(reader, MAX_FILE_BYTES + 1),
    allocated: readBelow(reader, MAX_FILE_BYTES + 1),
    rdev: readBelow(reader, 2 ** 32),
    parent: readBelow(reader, ID_LIMIT),
    atime: readTime(reader),
    mtime: readTime(reader),
    ctime: readTime(reader),
    target: reader.string(),
    xattrs: readXattrs(reader),
    content: readRoot(reader),
    links: readRoot(reader),
  };
  reader.end();
  return inode;
}
