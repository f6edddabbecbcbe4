import { countUpTo } from './spans.js';

/** The integers that a walk has yet to visit, highest first, each once. */
export class Frontier {
  readonly #rising: number[];

  constructor(ids: Iterable<number> = []) {
    this.#rising = [...new Set(ids)].sort((a, b) => a - b);
  }

  get isEmpty(): boolean {
    return this.#rising.length === 0;
  }

  /** The highest member, or -1 if there is none. */
  get top(): number {
    return this.#rising.at(-1) ?? -1;
  }

  add(id: number): void {
    const index = countUpTo(this.#rising, id);
    if (index === 0 || this.#rising[index - 1] !== id) this.#rising.splice(index, 0, id);
  }

  pop(): void {
    this.#rising.pop();
  }

  /** The members from `low` up, lowest first. */
  from(low: number): number[] {
    return this.#rising.slice(countUpTo(this.#rising, low - 1));
  }

  dropFrom(low: number): void {
    while (!this.isEmpty && this.top >= low) this.#rising.pop();
  }
}
