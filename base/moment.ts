// Moments in the past as people type them, in local time.
import { createRequire } from 'node:module';
import type * as Chrono from 'chrono-node';
import { codeOf, VarveError } from './errors.js';
import { parseDuration } from './quantities.js';

const [MINUTE, DAY] = [60_000, 86_400_000];
const FORMS = 'write it like "10 minutes ago", "yesterday 14:00" or "2026-03-01 14:00"';
/** Each of these names several zones that are hours apart. */
const SHARED_ZONE_NAMES = /\b(AST|BST|CDT|CST|GST|IST|SST)\b/i;

const refuse = (text: string, reason: string, hint = FORMS): VarveError =>
  new VarveError('usage', `the time "${text}" ${reason}`, hint);

/** Local time, to the second, in a form that `parseMoment` reads back. */
export function formatTime(milliseconds: number): string {
  const shifted = new Date(milliseconds - new Date(milliseconds).getTimezoneOffset() * MINUTE);
  return shifted.toISOString().replace('T', ' ').slice(0, -5);
}

/** Milliseconds since 1970. What could mean two moments, or none that has passed, is refused. */
export function parseMoment(typed: string, now: number = Date.now()): number {
  const text = typed.trim();
  if (/^now$/i.test(text)) return now;
  const age = parseAge(text);
  if (age !== undefined) return now - age;
  refuseAmbiguousForms(text);
  // Loading it takes longer than most commands do.
  const chrono = createRequire(import.meta.url)('chrono-node/en') as Pick<typeof Chrono, 'parse'>;
  // Chrono would read `01:30 -05:00` as a span of time.
  const phrase = text.replace(/(?<=:\d\d) +([+-]\d\d):?(\d\d)$/, ' GMT$1$2');
  const [found] = chrono.parse(phrase, new Date(now));
  if (found === undefined || found.end || found.text.length < phrase.replace(/^(at|on) /i, '').length) {
    throw refuse(text, 'cannot be read');
  }
  const { start } = found;
  const isRelative = start.tags().has('result/relativeDate') && !/\d:\d|\d\s*[ap]m\b/i.test(text);
  const isWallClock = !isRelative && !start.isCertain('timezoneOffset');
  const time = isWallClock ? localTime(text, wallClock(text, start, now)) : start.date().getTime();
  if (time > now) throw refuse(text, 'is in the future', `it is now ${formatTime(now)}`);
  // Times are shown to the second, and one that is copied from a listing must reach what it stood beside.
  return /:\d\d:\d\d(?![.,]?\d)/.test(text) ? time + 999 : time;
}

/** Takes `10m`, `2 hours ago`, and git's `2.hours.ago`. */
function parseAge(text: string): number | undefined {
  try {
    return parseDuration(text.replace(/\.(?=[a-z])|(?<=[a-z])\./gi, ' ').replace(/\s+ago$/i, ''));
  } catch (error) {
    if (codeOf(error) === 'usage') return undefined;
    throw error;
  }
}

function refuseAmbiguousForms(text: string): void {
  if (/\d\s*M\b/.test(text)) throw refuse(text, 'is ambiguous: M could be minutes or months', 'spell it out');
  const [zone] = SHARED_ZONE_NAMES.exec(text) ?? [];
  if (zone !== undefined) {
    throw refuse(text, `is ambiguous: several zones are called ${zone}`, 'give an offset, such as +08:00');
  }
  const [, first, , second, year] =
    /(?<![\d:./-])(\d\d?)([./-])(\d\d?)(?:\2(\d+))?(?![\d:])/.exec(text) ?? [];
  const hint = 'write the date as YYYY-MM-DD';
  if (year !== undefined && year.length < 4)
    throw refuse(text, 'is ambiguous: the year could be first or last', hint);
  if (Number(first) <= 12 && Number(second) <= 12 && Number(first) !== Number(second)) {
    throw refuse(text, 'is ambiguous: either the day or the month could be first', hint);
  }
}

/** What a clock on the wall showed, counted as if it were UTC. Parts that were left out reach into the past. */
function wallClock(text: string, parts: Chrono.ParsedComponents, now: number): number {
  const part = (name: Chrono.Component): number => parts.get(name) ?? 0;
  const hasTime = parts.isCertain('hour') || /yesterday|today|night|noon|morning|evening/i.test(text);
  const wall = new Date(Date.UTC(part('year'), part('month') - 1, part('day')));
  if (hasTime) wall.setUTCHours(part('hour'), part('minute'), part('second'), part('millisecond'));
  const isAhead = wall.getTime() > now - new Date(now).getTimezoneOffset() * MINUTE;
  if (!isAhead || parts.isCertain('year') || /next|this|tonight/i.test(text)) return wall.getTime();
  if (parts.isCertain('month')) return wall.setUTCFullYear(part('year') - 1);
  return wall.getTime() - (parts.isCertain('weekday') ? 7 : 1) * DAY;
}

function localTime(text: string, wall: number): number {
  const offsetAt = (time: number): number => -new Date(time).getTimezoneOffset();
  const offsets = [...new Set([offsetAt(wall - DAY), offsetAt(wall + DAY)])].filter(
    (offset) => offsetAt(wall - offset * MINUTE) === offset,
  );
  const [only] = offsets;
  if (only === undefined)
    throw refuse(text, 'never came: the clocks went forward over it', 'name a later time');
  if (offsets.length === 1) return wall - only * MINUTE;
  const written = (offset: number): string =>
    (offset < 0 ? '-' : '+') + new Date(Math.abs(offset) * MINUTE).toISOString().slice(11, 16);
  const hint = `add ${offsets.map(written).join(' for the first, or ')} for the second`;
  throw refuse(text, 'is ambiguous: it came twice, as the clocks went back', hint);
}
