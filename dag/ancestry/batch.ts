import type { Database } from '../../base/database.js';
import { present, VarveError } from '../../base/errors.js';
import { scratchDatabase } from '../../base/scratch-database.js';
import { type Hash, isHash } from '../../store/hash.js';

export interface AncestryEntry {
  id: Hash;
  parents: readonly Hash[];
  /** 1 for a root, otherwise 1 more than the largest of its parents'. */
  generation: number;
}

export function checkHash(hash: Hash): Hash {
  if (isHash(hash)) return hash;
  throw new VarveError(
    'usage',
    `${String(hash)} is not a version id`,
    'give 64 lower-case hexadecimal digits',
  );
}

/** Versions that came in any order, given back parents first. A large batch waits in a scratch database. */
export class Batch {
  readonly #chunkSize: number;
  #held: AncestryEntry[] = [];
  #scratch: Database | undefined;

  constructor(chunkSize: number) {
    this.#chunkSize = chunkSize;
  }

  get isEmpty(): boolean {
    return this.#held.length === 0;
  }

  push({ id, parents, generation }: AncestryEntry): void {
    checkHash(id);
    if (!Number.isSafeInteger(generation) || generation < 1) {
      throw wrongGeneration(id, generation, 'it must be a whole number from 1 up');
    }
    if (this.#held.length >= this.#chunkSize) this.#spill();
    this.#held.push({ id, parents: [...new Set(parents)].map(checkHash), generation });
  }

  /** Parents come first wherever the generations are right. */
  *[Symbol.iterator](): Generator<AncestryEntry> {
    if (!this.#scratch) return yield* inRuns(this.#held.toSorted((a, b) => a.generation - b.generation));
    this.#spill();
    const rows = this.#scratch
      .prepare<[], [Hash, string, number]>('SELECT * FROM entries ORDER BY generation')
      .raw();
    let chunk: AncestryEntry[] = [];
    for (const [id, parents, generation] of rows.iterate()) {
      if (chunk.push({ id, parents: JSON.parse(parents), generation }) < this.#chunkSize) continue;
      yield* inRuns(chunk);
      chunk = [];
    }
    yield* inRuns(chunk);
  }

  /** A full scan, for wording a refusal. */
  includes(id: Hash): boolean {
    if (this.#held.some((entry) => entry.id === id)) return true;
    return this.#scratch?.prepare('SELECT 1 FROM entries WHERE id = ?').get(id) !== undefined;
  }

  close(): void {
    this.#scratch?.close();
  }

  #spill(): void {
    this.#scratch ??= scratchDatabase('CREATE TABLE entries (id TEXT, parents TEXT, generation INTEGER)');
    const insert = this.#scratch.prepare('INSERT INTO entries VALUES (?, ?, ?)');
    for (const { id, parents, generation } of this.#held) insert.run(id, JSON.stringify(parents), generation);
    this.#held = [];
  }
}

export function wrongGeneration(id: Hash, generation: number, rule: string): VarveError {
  return new VarveError(
    'damaged',
    `version ${id} has generation ${generation}, but ${rule}`,
    'get this history again from a sound copy',
  );
}

/** Reorders entries sorted by generation depth first, so that each branch takes consecutive ids. */
function* inRuns(sorted: readonly AncestryEntry[]): Generator<AncestryEntry> {
  const unvisited = new Map(sorted.map((entry) => [entry.id, entry]));
  for (const head of sorted.toReversed()) {
    if (!unvisited.delete(head.id)) continue;
    const path = [head];
    while (path.length > 0) {
      const parent = present(path.at(-1)).parents.find((id) => unvisited.has(id));
      if (parent === undefined) {
        yield present(path.pop());
      } else {
        path.push(present(unvisited.get(parent)));
        unvisited.delete(parent);
      }
    }
  }
}
