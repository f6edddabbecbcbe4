// Three-way merge by line. Bytes are never transcoded, so line ends and encodings come out as they went in.
import { isUtf8 } from 'node:buffer';
import { fromText } from '../../../base/bytes.js';
import type { Side } from '../../scheme.js';
import { diffLines, type Hunk } from './line-diff.js';

/** A text is merged in memory. One over either limit is treated as binary. */
export const MAX_TEXT_BYTES = 16 * 2 ** 20;
export const MAX_TEXT_LINES = 500_000;

export interface TextOptions {
  /** What the markers call the sides. */
  readonly labels: Record<Side, string>;
  /** Takes this side's lines where changes overlap, instead of writing markers. */
  readonly favour?: Side | undefined;
}

export interface MergedText {
  bytes: Buffer;
  hasMarkers: boolean;
}

type Encoding = 'bytes' | 'utf16le' | 'utf16be';

interface Text {
  encoding: Encoding;
  /** The byte-order mark, if any. It stays first, even before a marker. */
  mark: string;
  lines: string[];
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the bytes that no text encoding uses
const ODD_CONTROLS = /[\x01-\x06\x10-\x19\x1c-\x1f]/g;

function decode(bytes: Buffer): Text | undefined {
  const start = bytes.length % 2 === 0 ? bytes.toString('hex', 0, 2) : '';
  const encoding = start === 'fffe' ? 'utf16le' : start === 'feff' ? 'utf16be' : 'bytes';
  const units = encoding === 'utf16be' ? Buffer.from(bytes).swap16() : bytes;
  const text = units.toString(encoding === 'bytes' ? 'latin1' : 'utf16le');
  if (text.includes('\0')) return undefined;
  if (!isUtf8(bytes) && text.replace(ODD_CONTROLS, '').length < text.length * (31 / 32)) return undefined;
  const [mark = ''] = (encoding === 'bytes' ? /^\xef\xbb\xbf/ : /^\ufeff/).exec(text) ?? [];
  const lines: string[] = [];
  for (let at = mark.length; at < text.length; ) {
    const end = text.indexOf('\n', at) + 1 || text.length;
    if (lines.push(text.slice(at, end)) > MAX_TEXT_LINES) return undefined;
    at = end;
  }
  return { encoding, mark, lines };
}

function encode(text: string, encoding: Encoding): Buffer {
  const bytes = Buffer.from(text, encoding === 'bytes' ? 'latin1' : 'utf16le');
  return encoding === 'utf16be' ? bytes.swap16() : bytes;
}

/** Settled text, or what each side has where both changed the same lines. */
type Region = string | Record<Side, string[]>;

/** Changes that overlap or touch make one region, since nothing says how they fit together. */
function* regions(base: string[], lines: Record<Side, string[]>): Generator<Region> {
  const hunksOf = (side: Side): (Hunk & { side: Side })[] =>
    diffLines(base, lines[side]).map((hunk) => ({ ...hunk, side }));
  const waiting = [...hunksOf('ours'), ...hunksOf('theirs')].sort((a, b) => b.start - a.start);
  const shift = { ours: 0, theirs: 0 };
  let end = 0;
  for (let first = waiting.at(-1); first !== undefined; first = waiting.at(-1)) {
    yield base.slice(end, first.start).join('');
    const from = { ours: first.start + shift.ours, theirs: first.start + shift.theirs };
    const changed = new Set<Side>();
    end = first.start;
    for (let hunk = waiting.at(-1); hunk !== undefined && hunk.start <= end; hunk = waiting.at(-1)) {
      waiting.pop();
      end = Math.max(end, hunk.end);
      shift[hunk.side] = hunk.newEnd - hunk.end;
      changed.add(hunk.side);
    }
    const part = (side: Side): string[] => lines[side].slice(from[side], end + shift[side]);
    yield changed.size === 1 ? part(first.side).join('') : { ours: part('ours'), theirs: part('theirs') };
  }
  yield base.slice(end).join('');
}

/** Lines that both sides start or end with stay outside the markers. */
function withMarkers(
  { ours, theirs }: Record<Side, string[]>,
  labels: Record<Side, string>,
  newline: string,
) {
  const shortest = Math.min(ours.length, theirs.length);
  let [head, tail] = [0, 0];
  while (head < shortest && ours[head] === theirs[head]) head++;
  while (head + tail < shortest && ours.at(-1 - tail) === theirs.at(-1 - tail)) tail++;
  const middle = (lines: string[]): string => {
    const text = lines.slice(head, lines.length - tail).join('');
    return text === '' || text.endsWith('\n') ? text : text + newline;
  };
  return [
    ours.slice(0, head).join(''),
    `<<<<<<< ${labels.ours}${newline}${middle(ours)}=======${newline}`,
    `${middle(theirs)}>>>>>>> ${labels.theirs}${newline}`,
    ours.slice(ours.length - tail).join(''),
  ].join('');
}

/** Undefined unless all are text of one kind. With no base, the whole of both texts overlaps. */
export function mergeText(
  baseBytes: Buffer | undefined,
  oursBytes: Buffer,
  theirsBytes: Buffer,
  { labels, favour }: TextOptions,
): MergedText | undefined {
  const [ours, theirs] = [decode(oursBytes), decode(theirsBytes)];
  if (ours === undefined || theirs?.encoding !== ours.encoding) return undefined;
  const { encoding } = ours;
  const base = baseBytes && decode(baseBytes);
  if (baseBytes !== undefined && base?.encoding !== encoding) return undefined;
  const lines = { ours: ours.lines, theirs: theirs.lines };
  const newline = (ours.lines[0] ?? theirs.lines[0])?.endsWith('\r\n') ? '\r\n' : '\n';
  const encoded =
    encoding === 'bytes' ? { ours: fromText(labels.ours), theirs: fromText(labels.theirs) } : labels;

  const isTheirMark = base === undefined ? favour === 'theirs' : ours.mark === base.mark;
  const pieces = [isTheirMark ? theirs.mark : ours.mark];
  let hasMarkers = false;
  for (const region of base === undefined ? [lines] : regions(base.lines, lines)) {
    if (typeof region === 'string') pieces.push(region);
    else if (favour !== undefined || region.ours.join('') === region.theirs.join('')) {
      pieces.push(region[favour ?? 'ours'].join(''));
    } else {
      pieces.push(withMarkers(region, encoded, newline));
      hasMarkers = true;
    }
  }
  // Two new files that differ in their marks alone have no lines to put between markers.
  if (base === undefined && favour === undefined && !hasMarkers) return undefined;
  return { bytes: encode(pieces.join(''), encoding), hasMarkers };
}

export function hasConflictMarkers(bytes: Buffer): boolean {
  const lines = decode(bytes)?.lines ?? [];
  return ['<<<<<<< ', '>>>>>>> '].every((marker) => lines.some((line) => line.startsWith(marker)));
}
