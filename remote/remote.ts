// What transfers need from the other side, whether that is a bare remote, a bundle or a store.
import { VarveError } from '../base/errors.js';
import { REF } from '../dag/ref-names.js';
import type { Hash } from '../store/hash.js';
import { keyIdOf, type StoreKey, type WrappedKey } from '../store/keys.js';

export const REMOTE_FORMAT = 1;
/** An answer to `read` that has this many bytes may leave out the rest, so that large blobs take bounded memory. */
export const FULL_ANSWER_BYTES = 32 * 2 ** 20;

/** What can be known of a remote without its key. */
export interface RemoteDescription {
  format: number;
  id: string;
  scheme: string;
  encryption?: WrappedKey | undefined;
}

/** A branch or a tag, as its last pusher signed it. */
export interface Head {
  id: Hash;
  /** Grows with each push of this name. */
  sequence: number;
  key?: string | undefined;
  signature?: string | undefined;
}

/** One of the remotes among which `replicate` has spread the packs. */
export interface Member {
  name: string;
  url: string;
  cost: number;
}

export interface Advertisement {
  /** By ref name, `heads/BRANCH` or `tags/TAG`. */
  heads: Record<string, Head>;
  defaultBranch: string | undefined;
  /** The versions that a bundle builds on, and leaves out. */
  bases: Hash[];
  members: Member[];
}

export interface HeadChange {
  name: string;
  before: Hash | undefined;
  after: Head | undefined;
  /** Set if `after` does not descend from `before`. */
  isForced: boolean;
}

export interface Publication {
  changes: HeadChange[];
  /** Versions that were sent without their trees. */
  pruned: Hash[];
  /** For a remote that has none yet. */
  defaultBranch: string | undefined;
  bases: Hash[];
}

export type RecordKind = 'data' | 'structure' | 'version';

/** One push. Any call throws `race` if the remote has changed so that the push must be planned again. */
export interface Upload {
  /** A blob that is there says nothing about the blobs that it refers to, unless it is a version. */
  missing(hashes: Hash[]): Promise<Hash[]>;
  /** Records are kept in the order given, with data apart from the rest. Versions come last. Wait for each call. */
  add(record: Buffer, kind: RecordKind): Promise<void>;
  /** Makes all that was added durable, and then moves all of the heads or none. */
  publish(publication: Publication): Promise<void>;
  /** Waits for what is on its way. What has arrived stays, for the next try. */
  end(): Promise<void>;
}

/** Records travel as they are stored, back to back in one buffer, and have been verified when a read returns. */
export interface Remote {
  readonly url: string;
  /** Undefined while the place is empty. */
  describe(): Promise<RemoteDescription | undefined>;
  /** Makes an empty place a remote, unless a rival just has. */
  create(description: RemoteDescription, key: StoreKey | undefined): Promise<void>;
  /** Comes before any call below. */
  unlock(key: StoreKey | undefined): Promise<void>;
  /** As it is now. A store signs its heads only on demand. */
  advertise(wantsSignatures: boolean): Promise<Advertisement>;
  /** Leaves out the blobs that it lacks, and those that a full answer has no room for. */
  read(hashes: Hash[]): Promise<Buffer>;
  /** The blob, and up to `limit` bytes of those that were stored beside it. */
  readAround(hash: Hash, limit: number): Promise<Buffer>;
  missing(hashes: Hash[]): Promise<Hash[]>;
  /** Which of these versions it has without their trees. */
  pruned(ids: Hash[]): Promise<Hash[]>;
  /** Asks it to keep these versions, in place of those named before, for the lazy clone with this id. */
  keepFor(clone: string, ids: Hash[]): Promise<void>;
  /** Builds on the last advertisement. */
  upload(): Upload;
}

/** Blobs are named and sealed under a store's key, so they mean nothing to a store with another. */
export function checkKey(url: string, { encryption }: RemoteDescription, key: StoreKey | undefined): void {
  if (encryption?.keyId === (key && keyIdOf(key.master))) return;
  const other = key === undefined ? 'this store is not' : 'this store has another key';
  const problem = encryption ? `is encrypted, and ${other}` : 'is not encrypted, and this store is';
  throw new VarveError(
    'refused',
    `${url} ${problem}`,
    'clone it to get a store that matches, or use an empty place',
  );
}

export function checkScheme(url: string, { scheme }: RemoteDescription, wanted: string): void {
  if (scheme === wanted) return;
  throw new VarveError(
    'refused',
    `${url} holds "${scheme}" data, not "${wanted}" data`,
    'name another remote',
  );
}

export function noRemoteAt(url: string): VarveError {
  const hint = 'check the address; `varve push` makes a remote in an empty place';
  return new VarveError('not-found', `there is no remote at ${url}`, hint);
}

/** Such as `branch main`. */
export const headLabel = (name: string): string =>
  name.startsWith(REF.head) ? `branch ${name.slice(REF.head.length)}` : `tag ${name.slice(REF.tag.length)}`;
