import type { ByteString } from '../../base/bytes.js';
import { joinTime } from '../../scheme/filesystem/inode.js';
import { IN_HEADER_BYTES, type NodeId } from './protocol.js';

/** One message from the kernel. Offsets count from the end of its header. The next read reuses its memory. */
export class Request {
  readonly buffer: Buffer;
  readonly #data: DataView;

  constructor(buffer: Buffer) {
    this.buffer = buffer;
    this.#data = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
  }

  get opcode(): number {
    return this.#data.getUint32(4, true);
  }

  /** Counts up by two from zero, so it stays exact. */
  get unique(): number {
    return this.uint64(8 - IN_HEADER_BYTES);
  }

  get node(): NodeId {
    return this.uint64(16 - IN_HEADER_BYTES);
  }

  get uid(): number {
    return this.#data.getUint32(24, true);
  }

  get gid(): number {
    return this.#data.getUint32(28, true);
  }

  /** The calling thread, or zero if it is outside our PID namespace. */
  get pid(): number {
    return this.#data.getUint32(32, true);
  }

  uint32(at: number): number {
    return this.#data.getUint32(IN_HEADER_BYTES + at, true);
  }

  /** Rounded above 2^53, which is past every limit of ours. */
  uint64(at: number): number {
    return this.uint32(at) + this.uint32(at + 4) * 2 ** 32;
  }

  time(secondsAt: number, nanosecondsAt: number): bigint {
    return joinTime(this.#data.getBigInt64(IN_HEADER_BYTES + secondsAt, true), this.uint32(nanosecondsAt));
  }

  /** Up to the next NUL. */
  name(at: number): ByteString {
    const start = IN_HEADER_BYTES + at;
    let end = start;
    while (this.#data.getUint8(end) !== 0) end++;
    return this.buffer.toString('latin1', start, end);
  }

  bytes(at: number, length: number): Buffer {
    return this.buffer.subarray(IN_HEADER_BYTES + at, IN_HEADER_BYTES + at + length);
  }

  /** A copy that outlives the next read. */
  keep(): Request {
    return new Request(Buffer.from(this.buffer.subarray(0, this.#data.getUint32(0, true))));
  }
}
