import { close, closeSync, constants, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import { VarveError } from '../base/errors.js';
import { readFully, writeFully } from '../base/files.js';
import type { ByteSource } from '../scheme/filesystem/span.js';

const VERIFY_BYTES = 2 ** 20;
/** A read takes whole blocks, so that it can be verified. */
const BLOCK_BYTES = 16 * 1024;
/** Small appends gather up to this, since a system call costs more than the rest of a small write. */
const TAIL_BYTES = 128 * 1024;
const SCRATCH_BYTES = 2 ** 20 + 2 * BLOCK_BYTES;

/** What a spool is known to hold. */
export interface SpoolContent {
  size: number;
  /** The CRC-32 of its first `size` bytes. */
  checksum: number;
  /** The same for the bytes before each block. */
  marks: number[];
}

/** After a failed write the kernel may drop the bytes, and a read then gives whatever the disk had there. */
export function lostWrites(directory: string): VarveError {
  const hint = 'check the disk, then unmount and run `varve check --repair` to keep what is left';
  return new VarveError('damaged', `the disk has lost writes from the write buffer in ${directory}`, hint);
}

let scratch = Buffer.alloc(0);

/** Valid until the next call. */
function scratchOf(length: number): Buffer {
  if (length > SCRATCH_BYTES) return Buffer.allocUnsafe(length);
  if (scratch.length === 0) scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  return scratch.subarray(0, length);
}

function extend(content: SpoolContent, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length; ) {
    const piece = bytes.subarray(done, done + BLOCK_BYTES - (content.size % BLOCK_BYTES));
    content.checksum = crc32(piece, content.checksum);
    content.size += piece.length;
    done += piece.length;
    if (content.size % BLOCK_BYTES === 0) content.marks.push(content.checksum);
  }
}

/** The append-only file that a generation's extents point into. */
export class Spool implements ByteSource {
  readonly fd: number;
  readonly content: SpoolContent;
  readonly #path: string;
  /** The bytes that follow `content`, and are not yet in the file. */
  #tail: Buffer | undefined;
  #tailLength = 0;

  constructor(path: string, content: SpoolContent = { size: 0, checksum: 0, marks: [0] }) {
    this.fd = openSync(path, constants.O_RDWR | constants.O_CREAT, 0o600);
    this.content = content;
    this.#path = path;
  }

  get size(): number {
    return this.content.size + this.#tailLength;
  }

  /** Returns where the bytes went. They may stay in memory until `writeTail`. If it throws, nothing was appended. */
  append(bytes: Uint8Array): number {
    if (this.#tailLength + bytes.length > TAIL_BYTES) this.writeTail();
    if (bytes.length >= TAIL_BYTES / 2 && this.#tailLength === 0) this.#write(bytes);
    else {
      this.#tail ??= Buffer.allocUnsafeSlow(TAIL_BYTES);
      this.#tail.set(bytes, this.#tailLength);
      this.#tailLength += bytes.length;
    }
    return this.size - bytes.length;
  }

  /** Puts all that was appended in the file, and so in `content`. */
  writeTail(): void {
    if (this.#tail !== undefined) this.#write(this.#tail.subarray(0, this.#tailLength));
    this.#tailLength = 0;
  }

  read(target: Buffer, position: number): void {
    const written = this.content.size - position;
    if (this.#tail === undefined || written >= target.length) this.#readWritten(target, position);
    else {
      if (written > 0) this.#readWritten(target.subarray(0, written), position);
      this.#tail.copy(target, Math.max(0, written), Math.max(0, -written));
    }
  }

  /** Takes on the bytes that an earlier process wrote up to `size`, if they all reached the disk. */
  recover(size: number, checksum: number): boolean {
    const { content } = this;
    const found: SpoolContent = { ...content, marks: [] };
    if (!this.#scan(content.size, size, (bytes) => extend(found, bytes)) || found.checksum !== checksum)
      return false;
    for (const mark of found.marks) content.marks.push(mark);
    Object.assign(content, { size, checksum });
    return true;
  }

  /** The CRC-32 that `[from, until)` leads to from `start`. Undefined if the file ends sooner. */
  checksumOf(from: number, until: number, start: number): number | undefined {
    let running = start;
    const add = (bytes: Buffer): void => {
      running = crc32(bytes, running);
    };
    return this.#scan(from, until, add) ? running : undefined;
  }

  /** Off this thread, because the last close of a large unlinked file is slow. */
  close(): Promise<void> {
    return promisify(close)(this.fd);
  }

  closeNow(): void {
    closeSync(this.fd);
  }

  #write(bytes: Uint8Array): void {
    writeFully(this.fd, bytes, this.content.size);
    extend(this.content, bytes);
  }

  /** Bytes past the known content are not verified. A repair checks those itself, with `checksumOf`. */
  #readWritten(target: Buffer, position: number): void {
    const { size, checksum, marks } = this.content;
    const end = position + target.length;
    if (end > size) {
      this.#readExactly(target, position);
      return;
    }
    const [first, last] = [Math.floor(position / BLOCK_BYTES), Math.ceil(end / BLOCK_BYTES)];
    const start = first * BLOCK_BYTES;
    const length = Math.min(size, last * BLOCK_BYTES) - start;
    const blocks = length === target.length ? target : scratchOf(length);
    this.#readExactly(blocks, start);
    if (crc32(blocks, marks[first]) !== (marks[last] ?? checksum)) throw lostWrites(dirname(this.#path));
    if (blocks !== target) blocks.copy(target, 0, position - start);
  }

  #readExactly(target: Buffer, position: number): void {
    if (readFully(this.fd, target, position) < target.length) throw lostWrites(dirname(this.#path));
  }

  #scan(from: number, until: number, use: (bytes: Buffer) => void): boolean {
    if (!Number.isSafeInteger(until) || until < from) return false;
    const piece = Buffer.allocUnsafe(Math.min(VERIFY_BYTES, until - from));
    for (let position = from; position < until; position += piece.length) {
      const bytes = piece.subarray(0, until - position);
      if (readFully(this.fd, bytes, position) < bytes.length) return false;
      use(bytes);
    }
    return true;
  }
}
