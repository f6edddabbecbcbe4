// The layouts of a request (`fuse_thread_locals_t` in fuse-native.c), and of what it points to.
import type { ByteString } from '../../base/bytes.js';
import { now } from '../../base/clock.js';
import { type Address, functionType, readMemory, readString, writeMemory } from '../../base/foreign.js';
import { joinTime, MAX_NAME_BYTES, splitTime } from '../../scheme/filesystem/inode.js';
import { BLOCK_BYTES, type Capacity, shownBlocks, shownSize } from '../filesystem.js';
import type { Found } from '../view.js';

const STRINGS = { path: 24, destination: 32, name: 128 };
const POINTERS = { target: 40, info: 48, listing: 56, stat: 168, statvfs: 176, filler: 184 };
const INTEGERS = { mode: 80, device: 88, uid: 96, gid: 100, flags: 164 };
const OFFSET = 64;
/** In `struct fuse_file_info`. */
const INFO = { flags: 0, writepage: 16, handle: 24, bytes: 32 };
const STAT = { ino: 8, nlink: 16, mode: 24, uid: 28, gid: 32, rdev: 40, size: 48, atime: 72, bytes: 144 };
const UTIME_NOW = 2 ** 30 - 1;
const UTIME_OMIT = 2 ** 30 - 2;

const fillerAt = functionType('int filler(uintptr_t listing, void *name, void *stat, int64_t next)');
const cString = (bytes: ByteString): Buffer => Buffer.from(`${bytes}\0`, 'latin1');

function packIntegers(
  values: (number | bigint)[],
  target: Buffer = Buffer.alloc(8 * values.length),
  at = 0,
): Buffer {
  for (const [index, value] of values.entries()) target.writeBigInt64LE(BigInt(value), at + 8 * index);
  return target;
}

/** All that a listing needs of a `struct stat`. */
function startStat(serial: number, { id, mode }: { id: number; mode: number }): Buffer {
  const stat = Buffer.alloc(STAT.bytes);
  stat.writeUIntLE(id, STAT.ino, 6);
  stat.writeUInt16LE(serial, STAT.ino + 6);
  stat.writeUInt32LE(mode, STAT.mode);
  return stat;
}

export interface OpenFile {
  handle: number;
  /** Those of `open`, as `fcntl` has left them. */
  flags: number;
  /** The write is of a mapping's dirty pages. */
  isFromCache: boolean;
}

/** One call from libfuse, whose thread waits for the answer. Each kind of call sets only its own fields. */
export class Request {
  readonly #memory: Buffer;
  /** What is to be written, or the room for what is read. Empty for a call that has neither. */
  readonly data: Buffer;

  constructor(memory: Buffer, data: Buffer) {
    this.#memory = memory;
    this.data = data;
  }

  string(field: keyof typeof STRINGS): ByteString {
    return readString(this.#memory.readBigUInt64LE(STRINGS[field]));
  }

  integer(field: keyof typeof INTEGERS): number {
    return this.#memory.readUInt32LE(INTEGERS[field]);
  }

  /** A position, or a new size. It is rounded only far past the largest size. */
  get offset(): number {
    return Number(this.#memory.readBigInt64LE(OFFSET));
  }

  get file(): OpenFile {
    const info = readMemory(this.#pointer('info'), INFO.bytes);
    return {
      handle: Number(info.readBigUInt64LE(INFO.handle)),
      flags: info.readUInt32LE(INFO.flags),
      isFromCache: info.readUInt32LE(INFO.writepage) !== 0,
    };
  }

  /** The arguments of `utimens`, which come in place of the file: see `#passTimesWhole` in libfuse.ts. */
  get times(): { atime: bigint | undefined; mtime: bigint | undefined } {
    const [pair, present] = [readMemory(this.#pointer('info'), 32), now()];
    const time = (at: number): bigint | undefined => {
      const nanoseconds = pair.readUInt32LE(at + 8);
      if (nanoseconds === UTIME_OMIT) return undefined;
      return nanoseconds === UTIME_NOW ? present : joinTime(pair.readBigInt64LE(at), nanoseconds);
    };
    return { atime: time(0), mtime: time(16) };
  }

  replyHandle(handle: number): void {
    writeMemory(this.#pointer('info') + BigInt(INFO.handle), packIntegers([handle]));
  }

  /** libfuse has room for the longest. */
  replyTarget(target: ByteString): void {
    writeMemory(this.#pointer('target'), cString(target));
  }

  replyAttributes({ view, attributes }: Found): void {
    const { nlink, uid, gid, rdev, atime, mtime, ctime } = attributes;
    const stat = startStat(view.serial, attributes);
    stat.writeUInt32LE(nlink, STAT.nlink);
    stat.writeUInt32LE(uid, STAT.uid);
    stat.writeUInt32LE(gid, STAT.gid);
    stat.writeUInt32LE(rdev, STAT.rdev);
    packIntegers([shownSize(attributes), BLOCK_BYTES, shownBlocks(attributes)], stat, STAT.size);
    packIntegers([atime, mtime, ctime].flatMap(splitTime), stat, STAT.atime);
    writeMemory(this.#pointer('stat'), stat);
  }

  replyCapacity({ blocks, freeBlocks, files, freeFiles }: Capacity): void {
    const counts = [blocks, freeBlocks, freeBlocks, files, freeFiles, freeFiles];
    const statvfs = packIntegers([BLOCK_BYTES, BLOCK_BYTES, ...counts, 0, 0, MAX_NAME_BYTES]);
    writeMemory(this.#pointer('statvfs'), statvfs);
  }

  /** Adds to a listing, or returns false when it is full. `next` is the position after this entry. */
  replyEntry(name: ByteString, serial: number, entry: { id: number; mode: number }, next: number): boolean {
    const fill = fillerAt(this.#pointer('filler'));
    return fill(this.#pointer('listing'), cString(name), startStat(serial, entry), next) === 0;
  }

  #pointer(field: keyof typeof POINTERS): Address {
    return this.#memory.readBigUInt64LE(POINTERS[field]);
  }
}
