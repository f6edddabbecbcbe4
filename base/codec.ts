import type { ByteString } from './bytes.js';
import { damaged } from './errors.js';

/** Builds a binary record. Integers are unsigned LEB128 unless a method says otherwise. */
export class ByteWriter {
  #buffer: Buffer;
  #length = 0;

  constructor(capacity = 128) {
    this.#buffer = Buffer.allocUnsafe(capacity);
  }

  byte(value: number): this {
    const at = this.#claim(1);
    this.#buffer[at] = value;
    return this;
  }

  integer(value: number): this {
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.byte((rest % 128) | 128);
    return this.byte(rest);
  }

  /** Eight bytes, little-endian, signed. */
  int64(value: bigint): this {
    const at = this.#claim(8);
    this.#buffer.writeBigInt64LE(value, at);
    return this;
  }

  hex(digits: string): this {
    const at = this.#claim(digits.length / 2);
    this.#buffer.write(digits, at, 'hex');
    return this;
  }

  /** A length, then the bytes. */
  bytes(value: Uint8Array): this {
    const at = this.integer(value.length).#claim(value.length);
    this.#buffer.set(value, at);
    return this;
  }

  string(value: ByteString): this {
    const at = this.integer(value.length).#claim(value.length);
    for (let index = 0; index < value.length; index++) this.#buffer[at + index] = value.charCodeAt(index);
    return this;
  }

  finish(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  #claim(count: number): number {
    const at = this.#length;
    this.#length += count;
    if (this.#length > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(this.#length * 2);
      this.#buffer.copy(larger, 0, 0, at);
      this.#buffer = larger;
    }
    return at;
  }
}

/** Reads what `ByteWriter` wrote. Every length is checked against the bytes that remain. */
export class ByteReader {
  readonly #buffer: Buffer;
  readonly #thing: string;
  #at: number;

  /** `thing` names the record in errors, as in "an inode". */
  constructor(buffer: Buffer, thing: string, start = 0) {
    this.#buffer = buffer;
    this.#thing = thing;
    this.#at = start;
  }

  get position(): number {
    return this.#at;
  }

  byte(): number {
    return this.#buffer[this.skip(1)] as number;
  }

  integer(): number {
    let value = 0;
    for (let scale = 1; scale <= 2 ** 49; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128 && value <= Number.MAX_SAFE_INTEGER) return value;
    }
    return this.fail('holds an integer that is too large');
  }

  int64(): bigint {
    return this.#buffer.readBigInt64LE(this.skip(8));
  }

  hex(count: number): string {
    return this.#buffer.toString('hex', this.skip(count), this.#at);
  }

  bytes(): Buffer {
    return this.#buffer.subarray(this.skip(this.integer()), this.#at);
  }

  string(): ByteString {
    return this.#buffer.toString('latin1', this.skip(this.integer()), this.#at);
  }

  /** Passes over `count` bytes and returns where they start. */
  skip(count: number): number {
    if (count > this.#buffer.length - this.#at) this.fail('ends early');
    this.#at += count;
    return this.#at - count;
  }

  end(): void {
    if (this.#at !== this.#buffer.length) this.fail('has bytes left over');
  }

  fail(problem: string): never {
    throw damaged(`${this.#thing} ${problem}`);
  }
}
