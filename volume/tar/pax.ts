// The records of a pax extended header: "LENGTH KEY=VALUE\n", where the length counts the whole record.
import type { ByteString } from '../../base/bytes.js';
import { MalformedTar } from './header.js';

export type PaxRecord = readonly [key: ByteString, value: ByteString];

export function* parsePax(text: ByteString): Generator<PaxRecord> {
  const start = /(\d{1,9}) ([^=]+)=/y;
  for (let at = 0; at < text.length && text[at] !== '\0'; ) {
    start.lastIndex = at;
    const [, length, key] = start.exec(text) ?? [];
    const end = at + Number(length);
    if (key === undefined || end <= start.lastIndex || text[end - 1] !== '\n') {
      throw new MalformedTar('an extended header is malformed');
    }
    yield [key, text.slice(start.lastIndex, end - 1)];
    at = end;
  }
}

export function formatPax([key, value]: PaxRecord): ByteString {
  const rest = ` ${key}=${value}\n`;
  const digits = String(rest.length + String(rest.length).length).length;
  return `${rest.length + digits}${rest}`;
}

/** Decimal seconds, as nanoseconds. */
export function parsePaxTime(text: string): bigint {
  const [, sign, seconds, fraction = ''] = /^(-?)(\d{1,30})(?:\.(\d*))?$/.exec(text) ?? [];
  if (seconds === undefined) throw new MalformedTar('an extended header holds a bad time');
  return BigInt(sign + seconds + fraction.padEnd(9, '0').slice(0, 9));
}

export function formatPaxTime(time: bigint): string {
  const digits = String(time < 0n ? -time : time).padStart(10, '0');
  return `${time < 0n ? '-' : ''}${digits.slice(0, -9)}.${digits.slice(-9)}`.replace(/\.?0*$/, '');
}

/** A size, an offset or an id. */
export function parseCount(text: string | bigint): number {
  const value = /^\d+$/.test(String(text)) ? Number(text) : Number.NaN;
  if (!Number.isSafeInteger(value)) throw new MalformedTar('a header holds a bad number');
  return value;
}
