import { present } from '../../base/errors.js';
import type { Hash } from '../../store/hash.js';
import { Frontier } from './frontier.js';
import type { Spans } from './spans.js';
import type { Tables } from './tables.js';

/**
 * Lists ancestors by falling generation, then rising hash. Neither depends on the order in which
 * versions arrived, so every store lists the same versions alike.
 */
export class CanonicalOrder {
  readonly #tables: Tables;
  readonly #within: Spans | undefined;
  readonly #generations = new Frontier();
  readonly #waiting = new Map<number, Set<number>>();

  /** With `within`, the walk does not leave that set. */
  constructor(tables: Tables, heads: readonly number[], within?: Spans) {
    this.#tables = tables;
    this.#within = within;
    for (const head of heads) this.#enqueue(head);
  }

  /** The next whole generations, at least `count` versions if so many remain. */
  take(count: number): Hash[] {
    const hashes: Hash[] = [];
    while (hashes.length < count && !this.#generations.isEmpty) {
      const ids = [...present(this.#waiting.get(this.#generations.top))];
      this.#waiting.delete(this.#generations.top);
      this.#generations.pop();
      for (const hash of ids.map((id) => this.#tables.hashOf(id)).sort()) hashes.push(hash);
      for (const id of ids) for (const parent of this.#tables.parentsOf(id)) this.#enqueue(parent);
    }
    return hashes;
  }

  #enqueue(id: number): void {
    if (this.#within && !this.#within.has(id)) return;
    const generation = this.#tables.measure(id, 'generation');
    this.#waiting.set(generation, (this.#waiting.get(generation) ?? new Set<number>()).add(id));
    this.#generations.add(generation);
  }
}
