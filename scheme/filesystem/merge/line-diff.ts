import { diffArrays } from 'diff';
import { partitionPoint } from '../../../base/bytes.js';
import { present } from '../../../base/errors.js';

/** Lines `[start, end)` of the old text became `[newStart, newEnd)` of the new. */
export interface Hunk {
  start: number;
  end: number;
  newStart: number;
  newEnd: number;
}

/** Myers' search costs at most the lines times the edits that it tries. Counting steps keeps results repeatable. */
const MAX_STEPS = 100_000_000;
const MAX_EDITS = 2000;

/** A line that the other text has too, and its position in its own. */
interface Candidate {
  readonly symbol: number;
  readonly at: number;
}

/** One text, and which of its lines the other lacks. */
interface Marked {
  readonly symbols: number[];
  readonly isChanged: Uint8Array;
}

/** The differences, in order. They are always right, and minimal unless finding that would take too long. */
export function diffLines(before: readonly string[], after: readonly string[]): Hunk[] {
  const table = new Map<string, number>();
  const symbolOf = (line: string): number => table.get(line) ?? table.set(line, table.size).size - 1;
  const mark = (lines: readonly string[]): Marked => ({
    symbols: lines.map(symbolOf),
    isChanged: new Uint8Array(lines.length).fill(1),
  });
  const [old, current] = [mark(before), mark(after)];
  for (const [a, b] of commonLines(candidates(old, current), candidates(current, old))) {
    old.isChanged[a.at] = 0;
    current.isChanged[b.at] = 0;
  }
  slide(old, current);
  slide(current, old);
  return hunksOf(old.isChanged, current.isChanged);
}

function candidates(text: Marked, other: Marked): Candidate[] {
  const shared = new Set(other.symbols);
  return text.symbols.map((symbol, at) => ({ symbol, at })).filter(({ symbol }) => shared.has(symbol));
}

type Pair = [Candidate, Candidate];

/** When the whole is too different to search, lines that occur once in each text cut it into parts. */
function commonLines(a: Candidate[], b: Candidate[]): Pair[] {
  const maxEdits = Math.min(MAX_EDITS, Math.ceil(MAX_STEPS / (a.length + b.length + 1)));
  const whole = search(a, b, maxEdits);
  if (whole !== undefined) return whole;
  const parts: Pair[][] = [];
  let [fromA, fromB] = [0, 0];
  for (const [atA, atB] of [...anchors(a, b), [a.length, b.length] as const]) {
    parts.push(search(a.slice(fromA, atA), b.slice(fromB, atB), Math.ceil(maxEdits / 4)) ?? []);
    if (atA < a.length) parts.push([[present(a[atA]), present(b[atB])]]);
    [fromA, fromB] = [atA + 1, atB + 1];
  }
  return parts.flat();
}

function search(a: Candidate[], b: Candidate[], maxEditLength: number): Pair[] | undefined {
  if (a.length === 0 || b.length === 0) return [];
  const runs = diffArrays(a, b, { comparator: (x, y) => x.symbol === y.symbol, maxEditLength });
  if (runs === undefined) return undefined;
  const pairs: Pair[] = [];
  let [atA, atB] = [0, 0];
  for (const { added, removed, count } of runs) {
    if (added) atB += count;
    else if (removed) atA += count;
    else for (let left = count; left > 0; left--) pairs.push([present(a[atA++]), present(b[atB++])]);
  }
  return pairs;
}

/** The longest run of lines that are unique in both lists and in the same order, as indexes into them. */
function anchors(a: Candidate[], b: Candidate[]): [number, number][] {
  const uniqueIn = (list: Candidate[]): Map<number, number> => {
    const found = new Map<number, number>();
    for (const [index, { symbol }] of list.entries()) found.set(symbol, found.has(symbol) ? -1 : index);
    return found;
  };
  type Chain = { pair: [number, number]; previous: Chain | undefined };
  const inB = uniqueIn(b);
  const tails: Chain[] = [];
  for (const [symbol, atA] of uniqueIn(a)) {
    const atB = inB.get(symbol) ?? -1;
    if (atA < 0 || atB < 0) continue;
    const length = partitionPoint(tails, ({ pair }) => pair[1] < atB);
    tails[length] = { pair: [atA, atB], previous: tails[length - 1] };
  }
  const pairs: [number, number][] = [];
  for (let chain = tails.at(-1); chain !== undefined; chain = chain.previous) pairs.push(chain.pair);
  return pairs.reverse();
}

/**
 * A change among repeated lines could be put in several places. Both sides of a merge must choose the same one,
 * or an equal change would be made twice. So each run goes opposite a change in the other text, or else last.
 */
function slide({ symbols, isChanged }: Marked, other: Marked): void {
  // Indexed by how many unchanged lines come before.
  const facesChange = new Uint8Array(other.isChanged.length + 1);
  let kept = 0;
  for (const flag of other.isChanged) {
    if (flag) facesChange[kept] = 1;
    else kept++;
  }
  let [start, end] = [0, 0];
  const up = (): void => {
    isChanged[--start] = 1;
    isChanged[--end] = 0;
    kept--;
  };
  for (kept = 0; start < symbols.length; start = end + 1, kept++) {
    for (end = start; isChanged[end]; ) end++;
    if (end === start) continue;
    let facing: number | undefined;
    // A run that meets another joins it, and may then slide further.
    for (let length = 0; length !== end - start; ) {
      length = end - start;
      while (start > 0 && symbols[start - 1] === symbols[end - 1]) {
        up();
        while (isChanged[start - 1]) start--;
      }
      facing = facesChange[kept] ? end : undefined;
      while (end < symbols.length && symbols[start] === symbols[end]) {
        isChanged[start++] = 0;
        isChanged[end++] = 1;
        while (isChanged[end]) end++;
        if (facesChange[++kept]) facing = end;
      }
    }
    while (facing !== undefined && end > facing) up();
  }
}

function hunksOf(old: Uint8Array, current: Uint8Array): Hunk[] {
  const hunks: Hunk[] = [];
  for (let end = 0, newEnd = 0; end < old.length || newEnd < current.length; end++, newEnd++) {
    const [start, newStart] = [end, newEnd];
    while (old[end]) end++;
    while (current[newEnd]) newEnd++;
    if (end > start || newEnd > newStart) hunks.push({ start, end, newStart, newEnd });
  }
  return hunks;
}
