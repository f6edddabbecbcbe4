// Names are bytes, and terminals and JSON take text.
import { isUtf8 } from 'node:buffer';
import { type ByteString, fromText, toBuffer } from '../base/bytes.js';

const ESCAPE_BASE = 0xdc00;
const SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;
/** Controls, escaped bytes, and the marks that reorder text. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\t': '\\t', '\r': '\\r' };

/** UTF-8, but a byte that is not part of it becomes U+DC80 to U+DCFF, as in Python. Nothing is lost. */
export function decodeName(bytes: ByteString): string {
  return bytes.replace(SEQUENCE, (sequence) => {
    const buffer = toBuffer(sequence);
    return isUtf8(buffer)
      ? buffer.toString()
      : String.fromCharCode(...[...buffer].map((byte) => ESCAPE_BASE + byte));
  });
}

export function encodeName(text: string): ByteString {
  return text.replace(/[^\0-\x7f]/gu, (character) => {
    const byte = character.charCodeAt(0) - ESCAPE_BASE;
    return byte >= 0x80 && byte <= 0xff ? String.fromCharCode(byte) : fromText(character);
  });
}

/** Text that cannot move a terminal's cursor or change its state. */
export function printable(text: string): string {
  const octal = (byte: string): string => `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`;
  return text.replace(
    UNPRINTABLE,
    (found) => SHORT_ESCAPES[found] ?? [...encodeName(found)].map(octal).join(''),
  );
}

/** As it is when that is safe, and otherwise in quotes with C's escapes, as git and patch write names. */
export function quoteName(bytes: ByteString): string {
  const text = decodeName(bytes);
  const escaped = printable(text.replace(/["\\]/g, '\\$&'));
  return escaped === text ? text : `"${escaped}"`;
}

export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`;

export function formatBytes(bytes: number): string {
  const units = ['KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  const power = Math.min(units.length, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1024 ** power).toFixed(1)} ${units[power - 1]}`;
}

export { formatTime } from '../base/moment.js';
