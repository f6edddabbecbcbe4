// Sizes, durations and switches as people type them.
import { VarveError } from './errors.js';

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const DURATION_UNITS: [RegExp, number][] = [
  [/^(ms|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, SECOND],
  [/^(mins?|minutes?)$/i, MINUTE],
  // A capital M could as well mean months.
  [/^m$/, MINUTE],
  [/^(h|hrs?|hours?)$/i, HOUR],
  [/^(d|days?)$/i, DAY],
  [/^(w|weeks?)$/i, 7 * DAY],
  [/^(mo|months?)$/i, 30 * DAY],
  [/^(y|years?)$/i, 365 * DAY],
];
const AMOUNT = String.raw`(\d+(?:\.\d+)?|\.\d+)\s*`;

const unreadable = (text: string, kind: string, examples: string): VarveError =>
  new VarveError('usage', `${JSON.stringify(text)} is not a ${kind}`, `write it like ${examples}`);

/** Milliseconds. Parts add up, as in `1h 30m`. */
export function parseDuration(text: string): number {
  const fail = (): never => {
    throw unreadable(text, 'duration', '90s, 5m, 1h30m or "2 days"');
  };
  if (text.trim() === '0') return 0;
  let total = 0;
  const rest = text.replace(new RegExp(`${AMOUNT}([a-z]+)`, 'gi'), (_, amount: string, unit: string) => {
    total += Number(amount) * (DURATION_UNITS.find(([pattern]) => pattern.test(unit))?.[1] ?? fail());
    return '';
  });
  return rest.trim() === '' && rest !== text && total <= Number.MAX_SAFE_INTEGER ? Math.round(total) : fail();
}

/** Bytes. As in GNU tools, `M` and `MiB` count in 1024s, and `MB` in 1000s. */
export function parseSize(text: string): number {
  const [, amount, prefix = '', unit = ''] =
    new RegExp(`^${AMOUNT}(?:([kmgtp])(ib?|b)?|b|bytes?)?$`).exec(text.trim().toLowerCase()) ?? [];
  const bytes =
    Number(amount) * (unit === 'b' ? 1000 : 1024) ** (prefix === '' ? 0 : 1 + 'kmgtp'.indexOf(prefix));
  if (bytes <= Number.MAX_SAFE_INTEGER) return Math.round(bytes);
  throw unreadable(text, 'size', '500M, 2GiB or "2 GB"');
}

export function parseCount(text: string): number {
  if (/^\d{1,15}$/.test(text.trim())) return Number(text);
  throw unreadable(text, 'whole number', '0, 5 or 100');
}

export function parseSwitch(text: string): boolean {
  if (/^(on|true|yes|1)$/i.test(text.trim())) return true;
  if (/^(off|false|no|never|0)$/i.test(text.trim())) return false;
  throw unreadable(text, 'switch', 'on or off');
}
