import { VarveError } from '../../base/errors.js';
import type { Hash } from '../../store/hash.js';
import { checkHash } from './batch.js';
import type { Spans } from './spans.js';
import type { Tables } from './tables.js';

/** How many versions a stream reads at a time. No transaction stays open between pages. */
export const PAGE = 128;

export function checkEpoch(expected: string, actual: string): void {
  if (expected === actual) return;
  throw new VarveError('race', 'the ancestry index was rebuilt during a query', 'try again');
}

/** An immutable set of versions. It is valid until its index is closed, or cleared by anyone. */
export class VersionSet implements Iterable<Hash> {
  readonly #tables: Tables;
  readonly #epoch: string;
  readonly #spans: Spans;
  readonly size: number;

  constructor(tables: Tables, epoch: string, spans: Spans) {
    this.#tables = tables;
    this.#epoch = epoch;
    this.#spans = spans;
    this.size = spans.size;
  }

  has(hash: Hash): boolean {
    const id = this.#read(() => this.#tables.idOf(checkHash(hash)));
    return id !== undefined && this.#spans.has(id);
  }

  union(other: VersionSet): VersionSet {
    return this.#with(this.#spans.union(other.spansIn(this.#epoch)));
  }

  intersection(other: VersionSet): VersionSet {
    return this.#with(this.#spans.intersection(other.spansIn(this.#epoch)));
  }

  difference(other: VersionSet): VersionSet {
    return this.#with(this.#spans.difference(other.spansIn(this.#epoch)));
  }

  /** Streams the members, last added first, and so children before parents. */
  *[Symbol.iterator](): Generator<Hash> {
    for (const [low, high] of this.#spans) {
      for (let top = high; top >= low; top -= PAGE) {
        yield* this.#read(() => this.#tables.hashes(Math.max(low, top - PAGE + 1), top));
      }
    }
  }

  /** For the index: the members' ids, provided that `epoch` still numbers them this way. */
  spansIn(epoch: string): Spans {
    checkEpoch(this.#epoch, epoch);
    return this.#spans;
  }

  #with(spans: Spans): VersionSet {
    return new VersionSet(this.#tables, this.#epoch, spans);
  }

  #read<Result>(work: () => Result): Result {
    return this.#tables.read(() => {
      checkEpoch(this.#epoch, this.#tables.epoch());
      return work();
    });
  }
}
