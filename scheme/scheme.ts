import type { Hash } from '../store/hash.js';
import type { Store } from '../store/store.js';

/**
 * Hears of each blob that a root reaches. The same bytes can be a `node` in one place and `data` in another,
 * so having seen a hash as data is no reason to skip it as a node.
 */
export interface BlobVisitor {
  /** Called before a blob that may refer to others is read. Return false to skip it and all below it. */
  node(hash: Hash): boolean;
  /** Called once all below a node that was not skipped has been named. */
  leave?(hash: Hash): void;
  /** A blob that refers to nothing. It is not read. */
  data(hash: Hash): void;
}

export type Side = 'ours' | 'theirs';

/** `neither` leaves something that matches no side, for a root that will be the base of another merge. */
export type Choice = Side | 'neither';

export type MergeRoots = Readonly<Record<'base' | Side, Hash>>;

export interface MergeOptions<Conflict, Resolution = never> {
  /** What to call the sides where the result shows both. */
  readonly labels?: Record<Side, string>;
  /** Asked once about each conflict. A Scheme may also take a `Resolution` of its own, such as a new value. */
  readonly choose?: ((conflict: Conflict) => Choice | Resolution | undefined) | undefined;
}

export interface Merged<Conflict> {
  /** Valid even with conflicts. */
  root: Hash;
  /** Those that are not settled. */
  conflicts: Conflict[];
}

/**
 * What a root means. Roots are immutable: reads take one, and writes return a new one. A Scheme only puts
 * blobs; its caller commits the store. Any method throws `damaged` when a blob that it needs is unreadable.
 */
export interface Scheme<Edit = unknown, Change = unknown, Conflict = unknown, Resolution = never> {
  /** Recorded in stores and versions, so that no other Scheme misreads them. */
  readonly name: string;

  /** The root that holds nothing. It is the same each time. */
  empty(store: Store): Hash;

  /** The same root and edit always give the same result. */
  apply(store: Store, root: Hash, edit: Edit): Hash;

  /** What changed, streamed, at a cost that follows the difference and not the size. */
  diff(store: Store, from: Hash, to: Hash): Iterable<Change>;

  /**
   * Ours, with the changes from the base to theirs, at a cost that follows what the sides changed. Equal changes
   * never conflict, and no change is dropped without a conflict.
   */
  merge(store: Store, roots: MergeRoots, options?: MergeOptions<Conflict, Resolution>): Merged<Conflict>;

  /**
   * Each way in which the root breaks the Scheme's rules, as a sentence. Damage is reported, not thrown. `since`
   * is a root known to keep them, with which the cost follows the difference.
   */
  validate(store: Store, root: Hash, since?: Hash): Iterable<string>;

  /**
   * Names every blob that the root needs, itself included. With `since`, it may leave out whatever that root needs
   * too, which makes a transfer cost only what is new, and it need not call `leave`.
   */
  walk(store: Store, root: Hash, visitor: BlobVisitor, since?: Hash): void;
}
