import type { ByteString } from '../../base/bytes.js';
import { splitTime } from '../../scheme/filesystem/inode.js';
import { BLOCK_BYTES, shownBlocks, shownSize } from '../filesystem.js';
import type { Found } from '../view.js';
import { MESSAGE_BYTES, type NodeId, OUT_HEADER_BYTES } from './protocol.js';

export const ENTRY_BYTES = 128;
const ATTRIBUTE_BYTES = 88;
/** We tell the kernel when something changes, so it may keep what it knows for a year. */
const CACHE_SECONDS = 365 * 86_400;

/** Builds one message to the kernel, field by field. */
export class Reply {
  readonly buffer: Buffer;
  readonly #data: DataView;
  #length = OUT_HEADER_BYTES;

  constructor(capacity: number = MESSAGE_BYTES) {
    this.buffer = Buffer.allocUnsafeSlow(capacity);
    this.#data = new DataView(this.buffer.buffer);
  }

  get bodyBytes(): number {
    return this.#length - OUT_HEADER_BYTES;
  }

  /** Drops the body. */
  clear(): this {
    this.#length = OUT_HEADER_BYTES;
    return this;
  }

  /** Writes the header, and returns the length. `status` is a negative errno, or a notification's code. */
  finish(unique: number, status: number): number {
    const length = this.#length;
    this.#length = 0;
    this.uint32(length).uint32(status).uint64(unique);
    return length;
  }

  uint32(value: number): this {
    this.#data.setUint32(this.#length, value, true);
    this.#length += 4;
    return this;
  }

  uint64(value: number): this {
    return this.uint32(value).uint32(value / 2 ** 32);
  }

  /** A multiple of four. */
  zeros(count: number): this {
    for (let done = 0; done < count; done += 4) this.uint32(0);
    return this;
  }

  string(bytes: ByteString): this {
    this.#length += this.buffer.write(bytes, this.#length, 'latin1');
    return this;
  }

  /** Pads to a multiple of eight. */
  align(): this {
    while (this.#length % 8 !== 0) this.buffer[this.#length++] = 0;
    return this;
  }

  /** Lets `fill` write up to `limit` bytes in place. It returns how many it wrote. */
  filled(limit: number, fill: (target: Buffer) => number): this {
    this.#length += fill(this.buffer.subarray(this.#length, this.#length + limit));
    return this;
  }

  inodeNumber(serial: number, id: number): this {
    return this.uint32(id).uint32(serial * 2 ** 16 + id / 2 ** 32);
  }

  /** `fuse_entry_out`. `isCacheable` is about the name. */
  entry(node: NodeId, found: Found, isCacheable: boolean): this {
    this.uint64(node).uint64(0).#seconds(isCacheable).#seconds(found.view.isCacheable).uint64(0);
    return this.#attributes(found);
  }

  /** A `fuse_entry_out` that says there is no such name. */
  noEntry(isCacheable: boolean): this {
    return this.zeros(16)
      .#seconds(isCacheable)
      .zeros(16 + ATTRIBUTE_BYTES);
  }

  /** `fuse_attr_out`. */
  attributes(found: Found): this {
    return this.#seconds(found.view.isCacheable).uint64(0).#attributes(found);
  }

  #seconds(isCacheable: boolean): this {
    return this.uint64(isCacheable ? CACHE_SECONDS : 0);
  }

  #attributes({ view, attributes }: Found): this {
    this.inodeNumber(view.serial, attributes.id)
      .uint64(shownSize(attributes))
      .uint64(shownBlocks(attributes));
    this.#time(0, attributes.atime);
    this.#time(1, attributes.mtime);
    this.#time(2, attributes.ctime);
    this.#length += 36;
    this.uint32(attributes.mode).uint32(attributes.nlink).uint32(attributes.uid).uint32(attributes.gid);
    return this.uint32(attributes.rdev).uint32(BLOCK_BYTES).uint32(0);
  }

  /** The three counts of seconds come first, then the three of nanoseconds. */
  #time(index: number, time: bigint): void {
    const [seconds, nanoseconds] = splitTime(time);
    this.#data.setBigInt64(this.#length + 8 * index, seconds, true);
    this.#data.setUint32(this.#length + 24 + 4 * index, nanoseconds, true);
  }
}
