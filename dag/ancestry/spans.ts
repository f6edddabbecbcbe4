import { present } from '../../base/errors.js';

/** The integers from `low` to `high`, both included. */
export type Span = readonly [low: number, high: number];

/** An immutable set of integers whose cost follows the number of its runs, not of its members. */
export class Spans {
  static readonly EMPTY = new Spans([]);

  /** Strictly rising: each span's first member, then the first integer after it. */
  readonly bounds: readonly number[];

  constructor(bounds: readonly number[]) {
    this.bounds = bounds;
  }

  static of(ids: Iterable<number>): Spans {
    const builder = new SpansBuilder();
    for (const id of ids) builder.add(id, id);
    return builder.finish();
  }

  get size(): number {
    return this.bounds.reduce((size, bound, index) => size + (index % 2 ? bound : -bound), 0);
  }

  get spanCount(): number {
    return this.bounds.length / 2;
  }

  has(id: number): boolean {
    return countUpTo(this.bounds, id) % 2 === 1;
  }

  /** The last member of the span that holds `id`, or undefined if none does. */
  endOfSpan(id: number): number | undefined {
    const index = countUpTo(this.bounds, id);
    return index % 2 ? present(this.bounds[index]) - 1 : undefined;
  }

  union(other: Spans): Spans {
    return this.#combine(other, (mine, theirs) => mine || theirs);
  }

  intersection(other: Spans): Spans {
    return this.#combine(other, (mine, theirs) => mine && theirs);
  }

  difference(other: Spans): Spans {
    return this.#combine(other, (mine, theirs) => mine && !theirs);
  }

  /** The spans, highest first. */
  *[Symbol.iterator](): Generator<Span> {
    for (let index = this.bounds.length - 2; index >= 0; index -= 2) {
      yield [present(this.bounds[index]), present(this.bounds[index + 1]) - 1];
    }
  }

  /** The members, lowest first. Only for sets known to be small. */
  toArray(): number[] {
    const ids: number[] = [];
    for (const [low, high] of this) for (let id = high; id >= low; id--) ids.push(id);
    return ids.reverse();
  }

  #combine(other: Spans, keeps: (mine: boolean, theirs: boolean) => boolean): Spans {
    const bounds: number[] = [];
    let mine = 0;
    let theirs = 0;
    while (mine < this.bounds.length || theirs < other.bounds.length) {
      const bound = Math.min(this.bounds[mine] ?? Infinity, other.bounds[theirs] ?? Infinity);
      if (this.bounds[mine] === bound) mine++;
      if (other.bounds[theirs] === bound) theirs++;
      if (keeps(mine % 2 === 1, theirs % 2 === 1) !== (bounds.length % 2 === 1)) bounds.push(bound);
    }
    return new Spans(bounds);
  }
}

/** Collects spans that come in any order and may overlap. */
export class SpansBuilder {
  readonly #starts: number[] = [];
  readonly #ends: number[] = [];

  /** Does nothing if `high` is below `low`. */
  add(low: number, high: number): void {
    if (high < low) return;
    this.#starts.push(low);
    this.#ends.push(high + 1);
  }

  finish(): Spans {
    // A union does not depend on which start belongs to which end, so each can take the native sort.
    const starts = Uint32Array.from(this.#starts).sort();
    const ends = Uint32Array.from(this.#ends).sort();
    const bounds: number[] = [];
    for (let index = 0; index < starts.length; index++) {
      const start = present(starts[index]);
      if (start > (bounds.at(-1) ?? -1)) bounds.push(start);
      else bounds.pop();
      bounds.push(present(ends[index]));
    }
    return new Spans(bounds);
  }
}

/** How many elements of a rising array are at most `value`. */
export function countUpTo(rising: readonly number[], value: number): number {
  let low = 0;
  let high = rising.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (present(rising[middle]) <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}
