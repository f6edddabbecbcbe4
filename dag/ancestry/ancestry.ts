import { VarveError } from '../../base/errors.js';
import { HASH_BYTES, type Hash } from '../../store/hash.js';
import { type AncestryEntry, Batch, checkHash } from './batch.js';
import { CanonicalOrder } from './canonical-order.js';
import { greatestCommonAncestors } from './common-ancestors.js';
import { Descent } from './descent.js';
import { firstAncestorDistance, nthFirstAncestor } from './first-parents.js';
import { Frontier } from './frontier.js';
import { insertBatch } from './insertion.js';
import { DEFAULT_LIMITS, type Limits } from './limits.js';
import * as relatives from './relatives.js';
import { Spans } from './spans.js';
import { Tables } from './tables.js';
import { checkEpoch, PAGE, VersionSet } from './version-set.js';

export type { AncestryEntry, VersionSet };
export type Versions = Hash | readonly Hash[] | VersionSet;

/**
 * Answers questions about the graph of versions without reading them. A version counts as its own ancestor
 * and descendant. A query about a version that was never added throws `not-found`.
 */
export class Ancestry {
  readonly #tables: Tables;
  readonly #limits: Limits;

  /** `path` is a SQLite file, which processes and threads may share, or `:memory:`. */
  constructor(path: string, limits: Partial<Limits> = {}) {
    this.#limits = { ...DEFAULT_LIMITS, ...limits };
    this.#tables = new Tables(path, this.#limits.window);
  }

  close(): void {
    this.#tables.close();
  }

  /**
   * Adds versions in any order, skipping known ones: all of them, or none if a parent is missing
   * (`not-found`) or a generation is wrong (`damaged`). `entries` is drained before the write lock is taken,
   * and may itself use the index.
   */
  add(entries: Iterable<AncestryEntry>): void {
    const batch = new Batch(this.#limits.chunk);
    try {
      for (const entry of entries) batch.push(entry);
      if (!batch.isEmpty) this.#tables.write(() => insertBatch(this.#tables, batch, this.#limits));
    } finally {
      batch.close();
    }
  }

  /** Forgets every version. Sets and streams made earlier, by any connection, then throw `race`. */
  clear(): void {
    this.#tables.clear();
  }

  has(id: Hash): boolean {
    return this.#tables.idOf(checkHash(id)) !== undefined;
  }

  /** The first `limit` ids, in rising order, that start with `hexPrefix`. None if it is not hexadecimal. */
  idsWithPrefix(hexPrefix: string, limit: number): Hash[] {
    checkCount(limit);
    if (!/^[0-9a-f]{0,64}$/i.test(hexPrefix)) return [];
    const digits = 2 * HASH_BYTES;
    return this.#tables.hashesBetween(hexPrefix.padEnd(digits, '0'), hexPrefix.padEnd(digits, 'f'), limit);
  }

  generationOf(id: Hash): number {
    return this.#read((tables) => tables.measure(this.#id(id), 'generation'));
  }

  /** The parents in their own order, each once. */
  parentsOf(id: Hash): Hash[] {
    return this.#read((tables) => tables.parentsOf(this.#id(id)).map((parent) => tables.hashOf(parent)));
  }

  all(): VersionSet {
    return this.#set(() => this.#everything());
  }

  setOf(versions: Versions): VersionSet {
    return this.#set(() => this.#spans(versions));
  }

  ancestors(versions: Versions): VersionSet {
    return this.#set((tables) => new Descent(tables).ancestors(this.#tips(versions)));
  }

  /** The ancestors of `versions` that are not ancestors of `others`, without listing the shared past. */
  only(versions: Versions, others: Versions): VersionSet {
    return this.#set((tables) => new Descent(tables).only(this.#tips(versions), this.#tips(others)));
  }

  descendants(versions: Versions): VersionSet {
    return this.#set((tables) => relatives.descendants(tables, this.#spans(versions), this.#everything()));
  }

  parents(versions: Versions): VersionSet {
    return this.#set((tables) => relatives.parents(tables, this.#spans(versions)));
  }

  children(versions: Versions): VersionSet {
    return this.#set((tables) => relatives.children(tables, this.#spans(versions)));
  }

  /** The members with no child among `versions`. */
  heads(versions: Versions): VersionSet {
    return this.#set((tables) => relatives.heads(tables, this.#spans(versions)));
  }

  /** The members with no parent among `versions`. */
  roots(versions: Versions): VersionSet {
    return this.#set((tables) => relatives.roots(tables, this.#spans(versions)));
  }

  /** The members that are not an ancestor of another. */
  headsOfAncestors(versions: Versions): VersionSet {
    return this.#set((tables) => Spans.of(new Descent(tables).greatest(this.#tips(versions))));
  }

  /** The descendants of `from` that are ancestors of `to`. */
  range(from: Versions, to: Versions): VersionSet {
    return this.#set((tables) => relatives.range(tables, this.#spans(from), this.#tips(to)));
  }

  /** The versions that are ancestors of every member. None if there is no member. */
  commonAncestors(versions: Versions): VersionSet {
    return this.#set((tables) => new Descent(tables).ancestors(this.#bases(versions)));
  }

  /** The common ancestors that are not an ancestor of another, by falling generation, then rising hash. */
  greatestCommonAncestors(versions: Versions): Hash[] {
    return this.#read((tables) =>
      this.#bases(versions)
        .map((id) => ({ hash: tables.hashOf(id), generation: tables.measure(id, 'generation') }))
        .sort((a, b) => b.generation - a.generation || (a.hash < b.hash ? -1 : 1))
        .map(({ hash }) => hash),
    );
  }

  /** The first of `greatestCommonAncestors`, so every store picks the same one. */
  greatestCommonAncestor(versions: Versions): Hash | undefined {
    return this.greatestCommonAncestors(versions)[0];
  }

  isAncestor(ancestor: Hash, descendant: Hash): boolean {
    return this.#read((tables) =>
      new Descent(tables).reaches(new Frontier([this.#id(descendant)]), this.#id(ancestor)),
    );
  }

  /** Whether neither is an ancestor of the other. */
  areConcurrent(a: Hash, b: Hash): boolean {
    return this.#read(() => !this.isAncestor(a, b) && !this.isAncestor(b, a));
  }

  /** The versions that are neither ancestors nor descendants of `id`. */
  concurrentWith(id: Hash): VersionSet {
    return this.#read(() => this.all().difference(this.ancestors(id)).difference(this.descendants(id)));
  }

  /** How many ancestors only `ours` has (ahead), and how many only `theirs` has (behind). */
  divergence(ours: Hash, theirs: Hash): { ahead: number; behind: number } {
    return this.#read((tables) => {
      const [left, right] = [this.#id(ours), this.#id(theirs)];
      const common = new Descent(tables).countAncestors(greatestCommonAncestors(tables, [left, right]));
      return {
        ahead: tables.measure(left, 'reach') - common,
        behind: tables.measure(right, 'reach') - common,
      };
    });
  }

  /** `id~n`, or undefined if a root comes sooner. */
  nthFirstAncestor(id: Hash, n: number): Hash | undefined {
    checkCount(n);
    return this.#read((tables) => {
      const ancestor = nthFirstAncestor(tables, this.#id(id), n);
      return ancestor === undefined ? undefined : tables.hashOf(ancestor);
    });
  }

  /** The inverse: the `n` for which `ancestor` is `id~n`, if there is one. */
  firstAncestorDistance(ancestor: Hash, id: Hash): number | undefined {
    return this.#read((tables) => firstAncestorDistance(tables, this.#id(ancestor), this.#id(id)));
  }

  /** Streams `versions` by falling generation, then rising hash: children first, and alike in every store. */
  topologicalOrder(versions: Versions): Generator<Hash> {
    return this.#read((tables) => {
      const spans = this.#spans(versions);
      const heads = relatives.heads(tables, spans).toArray();
      return this.#stream(new CanonicalOrder(tables, heads, spans), tables.epoch());
    });
  }

  /** `topologicalOrder(ancestors(versions))`, at a cost that follows only how much of it is read. */
  history(versions: Versions): Generator<Hash> {
    return this.#read((tables) =>
      this.#stream(new CanonicalOrder(tables, this.#tips(versions)), tables.epoch()),
    );
  }

  *#stream(order: CanonicalOrder, epoch: string): Generator<Hash> {
    for (;;) {
      const page = this.#read((tables) => {
        checkEpoch(epoch, tables.epoch());
        return order.take(PAGE);
      });
      yield* page;
      if (page.length < PAGE) return;
    }
  }

  #read<Result>(query: (tables: Tables) => Result): Result {
    return this.#tables.read(() => query(this.#tables));
  }

  #set(query: (tables: Tables) => Spans): VersionSet {
    return this.#read((tables) => new VersionSet(tables, tables.epoch(), query(tables)));
  }

  #everything(): Spans {
    const count = this.#tables.count();
    return count === 0 ? Spans.EMPTY : new Spans([0, count]);
  }

  #id(hash: Hash): number {
    const id = this.#tables.idOf(checkHash(hash));
    if (id !== undefined) return id;
    throw new VarveError('not-found', `version ${hash} is not in the ancestry index`, 'add it first');
  }

  #ids(versions: Hash | readonly Hash[]): number[] {
    return typeof versions === 'string' ? [this.#id(versions)] : versions.map((hash) => this.#id(hash));
  }

  #spans(versions: Versions): Spans {
    return versions instanceof VersionSet
      ? versions.spansIn(this.#tables.epoch())
      : Spans.of(this.#ids(versions));
  }

  /** Few ids that have the same ancestors as `versions`. */
  #tips(versions: Versions): number[] {
    if (!(versions instanceof VersionSet)) return this.#ids(versions);
    return relatives.heads(this.#tables, this.#spans(versions)).toArray();
  }

  #bases(versions: Versions): number[] {
    // A member that descends from another narrows nothing.
    const ids =
      versions instanceof VersionSet
        ? relatives.roots(this.#tables, this.#spans(versions)).toArray()
        : this.#ids(versions);
    return greatestCommonAncestors(this.#tables, ids);
  }
}

function checkCount(count: number): void {
  if (Number.isSafeInteger(count) && count >= 0) return;
  throw new VarveError('usage', `${count} is not a count of versions`, 'give a whole number from 0 up');
}
