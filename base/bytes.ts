import { damaged } from './errors.js';

/**
 * Bytes held in a string, one per code unit (Latin-1). File names and map keys take this form: it sorts in
 * byte order with `<`, works as a `Map` key, and loses nothing when a name is not UTF-8.
 */
export type ByteString = string;

export const NO_BYTES: Buffer = Buffer.alloc(0);

export const toBuffer = (bytes: ByteString): Buffer => Buffer.from(bytes, 'latin1');
export const fromText = (text: string): ByteString => Buffer.from(text).toString('latin1');
/** For messages. Bytes that are not UTF-8 become U+FFFD. */
export const toText = (bytes: ByteString): string => toBuffer(bytes).toString();

/** `set` and `copy` move memory that threads share a byte at a time, which takes twenty times as long as `fill`. */
export function copyInto(target: Buffer, at: number, source: Uint8Array): void {
  if (source.length > 0) target.fill(source, at, at + source.length);
}

export const compareBytes = (a: ByteString, b: ByteString): number => (a < b ? -1 : a > b ? 1 : 0);

/** A big-endian integer of fixed width, so that keys sort as the numbers do. */
export function integerKey(value: number, width: number): ByteString {
  const digits = new Array<number>(width);
  for (let index = width - 1, rest = value; index >= 0; index--, rest = Math.floor(rest / 256)) {
    digits[index] = rest % 256;
  }
  return String.fromCharCode(...digits);
}

export function keyInteger(key: ByteString, width: number): number {
  if (key.length < width) throw damaged('a stored key is too short');
  let value = 0;
  for (let index = 0; index < width; index++) value = value * 256 + key.charCodeAt(index);
  return value;
}

/** The first index whose element fails `isBefore`. All that pass must come first. */
export function partitionPoint<T>(items: readonly T[], isBefore: (item: T) => boolean): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBefore(items[middle] as T)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A text file as an editor saved it: UTF-8, or UTF-16 with a byte-order mark. The mark is dropped. */
export function savedText(bytes: Buffer): string {
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}
