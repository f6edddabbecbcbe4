import { VarveError } from '../base/errors.js';
import type { StoreKey } from '../store/keys.js';
import { type Ref, type RefCoding, refCoding } from './ref-coding.js';
import { PAGE_ROWS } from './ref-file.js';
import { RefPair } from './ref-pair.js';

/** Moves one ref, if it still has the value `before`. Undefined stands for a ref that does not exist. */
export interface RefChange {
  readonly name: string;
  readonly before: string | undefined;
  readonly after: string | undefined;
}

/** Why refs moved, kept so that the move can be undone. */
export interface OperationNote {
  /** The command, such as `snapshot`. */
  readonly kind: string;
  readonly description: string;
  /** The branch that it ran on. */
  readonly branch: string;
  /** The branch that it left its volume on, if that is another. */
  readonly movedTo?: string | undefined;
  /** The id of the operation that it took back. */
  readonly undoes?: number | undefined;
}

export interface Operation extends OperationNote {
  readonly id: number;
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly changes: readonly RefChange[];
}

/** The store's only mutable state: named values, and the log of operations that moved them. */
export class Refs {
  readonly #files: RefPair;
  readonly #coding: RefCoding;

  /** A copy is kept beside `path`. */
  constructor(path: string, key?: StoreKey) {
    this.#coding = refCoding(key);
    this.#files = new RefPair(path);
  }

  /** Whether one of the two files could not be opened. */
  get isDegraded(): boolean {
    return this.#files.isDegraded;
  }

  get(name: string): string | undefined {
    const stored = this.#coding.name(name);
    const value = this.#files.read((file) => file.get(stored));
    return value === undefined ? undefined : this.#coding.ref({ name: stored, value }).value;
  }

  /** The refs whose names go on from `prefix`, in name order. Read in pages, so refs may move meanwhile. */
  *list(prefix: string): Generator<Ref> {
    yield* this.#coding.list(prefix, (stored) => this.#rows(stored));
  }

  *#rows(prefix: string): Generator<Ref> {
    for (let after: string | undefined = prefix; after !== undefined; ) {
      const from: string = after;
      const rows = this.#files.read((file) => file.refsBetween(from, `${prefix}\u{10ffff}`));
      yield* rows;
      after = rows[PAGE_ROWS - 1]?.name;
    }
  }

  /** A change from the ref's present value. */
  change(name: string, after: string | undefined): RefChange {
    return { name, before: this.get(name), after };
  }

  /**
   * Makes all of the changes or none, durably. Throws `race` if any ref is not as expected. Commit the store
   * first: a ref must never name a blob that a power cut could take.
   */
  update(changes: readonly RefChange[], note?: OperationNote): void {
    const coding = this.#coding;
    this.#files.write(() => {
      const moved = new Map<string, string | undefined>();
      for (const { name, before, after } of changes) {
        if ((moved.has(name) ? moved.get(name) : this.get(name)) !== before) {
          throw new VarveError('race', `${name} was changed by another command`, 'run the command again');
        }
        if (after !== before) moved.set(name, after);
      }
      return {
        refs: [...moved].map(([name, value]) => [
          coding.name(name),
          value === undefined ? undefined : coding.value({ name, value }),
        ]),
        record: note && coding.seal('operation', JSON.stringify({ ...note, time: Date.now(), changes })),
      };
    });
  }

  /** Drops operations from the log. Their ids are never used again. */
  forgetOperations(ids: readonly number[]): void {
    if (ids.length > 0) this.#files.write(() => ({ forget: ids }));
  }

  /** Newest first. */
  *operations(): Generator<Operation> {
    for (let before: number | undefined = Number.MAX_SAFE_INTEGER; before !== undefined; ) {
      const id: number = before;
      const rows = this.#files.read((file) => file.operationsBefore(id));
      for (const { id, record } of rows) yield { ...JSON.parse(this.#coding.open('operation', record)), id };
      before = rows[PAGE_ROWS - 1]?.id;
    }
  }

  close(): void {
    this.#files.close();
  }
}
