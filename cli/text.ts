// How names and numbers are shown to people.
import type { ByteString } from '../base/bytes.js';
import { decodeName, encodeName } from '../base/names.js';

/** Controls, escaped bytes, and the marks that reorder text. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\t': '\\t', '\r': '\\r' };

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
