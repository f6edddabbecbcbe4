import type { AbsentBlobs } from './absent-blobs.js';
import type { Hash } from './hash.js';

/** No blob is larger, so a damaged length cannot ask for more memory than this. */
export const MAX_BLOB_BYTES = 64 * 2 ** 20;

/** Immutable blobs, named by their content. Everything is synchronous. */
export interface Store {
  /** Salts content-defined boundaries, so that a keyed store can hide them. An unsigned 32-bit integer. */
  readonly boundarySeed: number;

  /** @internal Set in a lazy clone. */
  readonly absent?: AbsentBlobs | undefined;

  /**
   * The blob's bytes, verified against its name. They may be shared with a cache: do not change them.
   * A missing or altered blob throws `damaged`. In a lazy clone, one that no remote can give throws `unavailable`,
   * and on a thread that must not wait, one that is on its way throws `NotReady`. See `put` for `isStructure`.
   */
  get(hash: Hash, isStructure?: boolean): Buffer;

  /** @internal Fills `target` from offset `at` of a blob of `length` bytes, verified. On false, use `get`. */
  copyQuickly?(hash: Hash, length: number, at: number, target: Buffer): boolean;

  /** @internal Makes a `copyQuickly` that comes soon quicker still. */
  readAhead?(hash: Hash, length: number): void;

  /** @internal The same on another thread, for the next few chunks of very many. */
  verifyAhead?(hash: Hash, length: number): void;

  has(hash: Hash): boolean;

  /**
   * Adds a blob unless it is there. The bytes are copied. It reads back at once, but only through this object.
   * `isStructure` marks one that other blobs are found through, which a store may keep twice.
   */
  put(bytes: Uint8Array, isStructure?: boolean): Hash;

  /** Makes all that was put durable, and visible to other processes. Call it before a ref names any of it. */
  commit(): void;

  /** Ends a failed piece of work. Blobs put since the last commit may be gone. */
  abandon(): void;

  /** Abandons what is not committed. */
  close(): void;
}
