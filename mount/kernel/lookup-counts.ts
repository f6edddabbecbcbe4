import type { NodeId } from './protocol.js';

const PAGE_NODES = 16;

/**
 * How often the kernel has looked each node up. Files made together have neighbouring ids, so they share a page: a
 * `Map` with an entry for each of a million would take five times the memory, and stop the daemon while it grew.
 */
export class LookupCounts {
  readonly #pages = new Map<number, number[]>();

  get(node: NodeId): number {
    return this.#pages.get(Math.floor(node / PAGE_NODES))?.[node % PAGE_NODES] ?? 0;
  }

  /** Returns the new count, which is never below zero. */
  add(node: NodeId, change: number): number {
    const key = Math.floor(node / PAGE_NODES);
    let page = this.#pages.get(key);
    if (page === undefined) {
      page = new Array<number>(PAGE_NODES).fill(0);
      this.#pages.set(key, page);
    }
    const count = Math.max(0, (page[node % PAGE_NODES] ?? 0) + change);
    page[node % PAGE_NODES] = count;
    if (count === 0 && page.every((each) => each === 0)) this.#pages.delete(key);
    return count;
  }

  /** Those that the kernel knows. */
  *nodes(): Generator<NodeId> {
    for (const [key, page] of this.#pages) {
      for (let index = 0; index < PAGE_NODES; index++) if (page[index] !== 0) yield key * PAGE_NODES + index;
    }
  }
}
