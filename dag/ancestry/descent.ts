import { present } from '../../base/errors.js';
import { Frontier } from './frontier.js';
import { type Spans, SpansBuilder } from './spans.js';
import type { Tables } from './tables.js';

/** What a step reports about the versions that it passes. */
export interface Passed {
  /** Receives all of them. The step then avoids high segments that do not list their members. */
  spans?: SpansBuilder;
  /** Receives at least those whose parents are all at or below the cut. */
  roots?: Set<number>;
}

/** Walks from versions towards their ancestors, by the longest strides that the segments allow. */
export class Descent {
  readonly #tables: Tables;
  #stepsLeft: number;

  /** A walk that runs out of steps stops early, and `isExhausted` says so. */
  constructor(tables: Tables, steps = Infinity) {
    this.#tables = tables;
    this.#stepsLeft = steps;
  }

  get isExhausted(): boolean {
    return this.#stepsLeft <= 0;
  }

  /** Replaces the top, which is above `cut`, keeping the frontier's ancestors at or below `cut` the same. */
  step(frontier: Frontier, cut: number, passed?: Passed): void {
    this.#stepsLeft--;
    const tables = this.#tables;
    const top = frontier.top;
    const nearestFloor = tables.floorOf(top, 0);
    const levels = nearestFloor > cut ? tables.levelsOf(top) : [];
    for (let level = levels.length - 1; level >= 0; level--) {
      if (tables.floorOf(top, level) <= cut) continue;
      const [exits, roots, hasSpans] = present(levels[level]);
      if (passed?.spans && !hasSpans) continue;
      if (passed?.spans) for (const [low, high] of tables.spansOf(top, level)) passed.spans.add(low, high);
      if (passed?.roots) for (const root of roots) passed.roots.add(root);
      frontier.pop();
      for (const exit of exits) frontier.add(exit);
      return;
    }
    // Stopping at the window's edge lands on a version that heads high segments.
    const segment = tables.segmentOf(top);
    const low = Math.max(segment.low, nearestFloor, cut + 1);
    passed?.spans?.add(low, top);
    passed?.roots?.add(low);
    frontier.dropFrom(low);
    if (low > segment.low) frontier.add(low - 1);
    else for (const parent of segment.parents) frontier.add(parent);
  }

  /** Steps until no member is above `cut`. */
  lower(frontier: Frontier, cut: number, passed?: Passed): void {
    while (frontier.top > cut && !this.isExhausted) this.step(frontier, cut, passed);
  }

  /** Whether `id` is an ancestor of the frontier, which is lowered to it: ask about falling ids. */
  reaches(frontier: Frontier, id: number): boolean {
    this.lower(frontier, id);
    return frontier.top === id;
  }

  /** The ancestors of `heads` that are above `cut`. */
  ancestors(heads: Iterable<number>, cut = -1): Spans {
    const spans = new SpansBuilder();
    this.lower(new Frontier(heads), cut, { spans });
    return spans.finish();
  }

  /** The ancestors of `heads` that are not ancestors of `others`. */
  only(heads: Iterable<number>, others: Iterable<number>): Spans {
    const wanted = new Frontier(heads);
    const unwanted = new Frontier(others);
    const spans = new SpansBuilder();
    while (!wanted.isEmpty) {
      if (this.reaches(unwanted, wanted.top)) wanted.pop();
      else this.step(wanted, unwanted.top, { spans });
    }
    return spans.finish();
  }

  /** Those of `ids` that are not an ancestor of another, highest first. If exhausted, it keeps too many. */
  greatest(ids: Iterable<number>): number[] {
    const seen = new Frontier();
    const kept: number[] = [];
    for (const id of new Frontier(ids).from(0).reverse()) {
      if (this.reaches(seen, id)) continue;
      kept.push(id);
      seen.add(id);
    }
    return kept;
  }

  /** The number of ancestors of `ids`. It walks only what the richest of them lacks. */
  countAncestors(ids: readonly number[]): number {
    if (ids.length === 0) return 0;
    const reach = (id: number): number => this.#tables.measure(id, 'reach');
    const richest = ids.reduce((best, id) => (reach(id) > reach(best) ? id : best));
    return reach(richest) + (ids.length > 1 ? this.only(ids, [richest]).size : 0);
  }
}
