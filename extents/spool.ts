import { close, closeSync, constants, openSync } from 'node:fs';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import { damaged } from '../base/errors.js';
import { readFully, writeFully } from '../base/files.js';
import type { ByteSource } from '../scheme/filesystem/span.js';

const VERIFY_BYTES = 2 ** 20;

/** The append-only file that a generation's extents point into. */
export class Spool implements ByteSource {
  readonly fd: number;
  #size = 0;
  #checksum = 0;

  constructor(path: string) {
    this.fd = openSync(path, constants.O_RDWR | constants.O_CREAT, 0o600);
  }

  get size(): number {
    return this.#size;
  }

  /** The CRC-32 of its first `size` bytes. */
  get checksum(): number {
    return this.#checksum;
  }

  /** Returns where the bytes went. If it throws, the next append overwrites whatever was written. */
  append(bytes: Uint8Array): number {
    writeFully(this.fd, bytes, this.#size);
    this.#checksum = crc32(bytes, this.#checksum);
    this.#size += bytes.length;
    return this.#size - bytes.length;
  }

  read(target: Buffer, position: number): void {
    if (readFully(this.fd, target, position) < target.length)
      throw damaged("the write buffer's data ends early");
  }

  /** Takes on the bytes that an earlier process wrote up to `size`, if they all reached the disk. */
  recover(size: number, checksum: number): boolean {
    if (!(size >= this.#size)) return false;
    const piece = Buffer.allocUnsafe(Math.min(VERIFY_BYTES, size - this.#size));
    let running = this.#checksum;
    for (let position = this.#size; position < size; position += piece.length) {
      const bytes = piece.subarray(0, size - position);
      if (readFully(this.fd, bytes, position) < bytes.length) return false;
      running = crc32(bytes, running);
    }
    if (running !== checksum) return false;
    this.#size = size;
    this.#checksum = checksum;
    return true;
  }

  /** Off this thread, because the last close of a large unlinked file is slow. */
  close(): Promise<void> {
    return promisify(close)(this.fd);
  }

  closeNow(): void {
    closeSync(this.fd);
  }
}
