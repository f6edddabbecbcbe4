// Versions of roots of any Scheme.
import type { Side } from '../scheme/scheme.js';
import type { Hash } from '../store/hash.js';
import type { Store } from '../store/store.js';
import type { MergeResult, Recorded, Versioned } from './versioned.js';

export interface StoreMergeOptions<Conflict, Resolution> {
  message?: string | undefined;
  /** Asked about each conflict. If it leaves any unsettled, they are returned, and nothing changes. */
  choose?: ((conflict: Conflict) => Side | Resolution | undefined) | undefined;
}

/**
 * Changes belong to this object until `commit`, and `close` drops them. It sees its branch as of its last commit,
 * merge, switch or discard. If another has committed there since, its own commit fails with `race`.
 */
export interface Committing<Change, Conflict, Resolution> extends Versioned {
  commit(message?: string): Recorded;
  /** Drops the changes that are not committed, and moves on to the branch's present head. */
  discard(): void;
  /** Streamed. By default from the head, and to the state with the changes that are not committed. */
  diff(from?: string, to?: string): IterableIterator<Change>;
  /** It is refused during a `fetch`, and like `switch`, while there are changes that are not committed. */
  merge(revision: string, options?: StoreMergeOptions<Conflict, Resolution>): MergeResult<Conflict>;
}

/** The part of a `Store` that reads. */
export type BlobReader = Pick<Store, 'get' | 'has'>;

export interface SchemeStore<Edit, Change, Conflict, Resolution>
  extends Committing<Change, Conflict, Resolution> {
  /** For the Scheme's own functions that read a root. */
  readonly blobs: BlobReader;
  /** A version's root, or by default the one with all edits so far. */
  root(revision?: string): Hash;
  apply(edit: Edit): void;
}
