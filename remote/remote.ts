// What transfers need from the other side, whether that is a bare remote, a bundle or a store.
import { unknownFormat, VarveError } from '../base/errors.js';
import { checkRefName, REF } from '../dag/ref-names.js';
import { type Hash, isHash } from '../store/hash.js';
import { keyIdOf, parseWrappedKey, type StoreKey, type WrappedKey } from '../store/keys.js';
import { parseAddress } from './address.js';

export const REMOTE_FORMAT = 1;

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
  /** Leaves out the blobs that it lacks. */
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

export const isId = (value: unknown): value is string =>
  typeof value === 'string' && /^[0-9a-f]{32}$/.test(value);
export const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && Number(value) >= 0;
export const fieldsOf = (value: unknown): Record<string, unknown> => ({ ...(value as object) });

export function malformed(url: string, what: string): VarveError {
  return new VarveError(
    'damaged',
    `${url} has a malformed ${what}`,
    'restore it from a copy, or push to a new place',
  );
}

export function parseDescription(url: string, value: unknown): RemoteDescription {
  const { format, id, scheme, encryption: wrapped } = fieldsOf(value);
  if (typeof format === 'number' && format !== REMOTE_FORMAT) throw unknownFormat(url, format);
  const encryption = wrapped === undefined ? undefined : parseWrappedKey(wrapped);
  if (
    format !== REMOTE_FORMAT ||
    !isId(id) ||
    typeof scheme !== 'string' ||
    (wrapped !== undefined && !encryption)
  ) {
    throw malformed(url, 'description');
  }
  return { format, id, scheme, encryption };
}

/** Whether a check lets something through. */
export function passes(check: () => unknown): boolean {
  try {
    check();
    return true;
  } catch (error) {
    if (error instanceof VarveError) return false;
    throw error;
  }
}

const isName = (name: unknown): name is string =>
  typeof name === 'string' && passes(() => checkRefName('ref', name));

export function isHeadName(name: unknown): name is string {
  const prefix = [REF.head, REF.tag].find((kind) => typeof name === 'string' && name.startsWith(kind));
  return prefix !== undefined && isName(String(name).slice(prefix.length));
}

export function isHead(value: unknown): value is Head {
  const { id, sequence, key = '', signature = '' } = fieldsOf(value);
  return isHash(id) && isCount(sequence) && typeof key === 'string' && typeof signature === 'string';
}

function isMember(value: unknown): value is Member {
  const { name, url, cost } = fieldsOf(value);
  return (
    isName(name) && typeof url === 'string' && passes(() => parseAddress(url)) && typeof cost === 'number'
  );
}

export const isListOf = <T>(value: unknown, isItem: (item: unknown) => item is T): value is T[] =>
  Array.isArray(value) && value.every(isItem);

export function parseAdvertisement(url: string, value: unknown): Advertisement {
  const { heads, defaultBranch, bases, members } = fieldsOf(value);
  for (const [name, head] of Object.entries(fieldsOf(heads))) {
    if (!isHeadName(name) || !isHead(head)) throw malformed(url, `head, ${JSON.stringify(name)}`);
  }
  if (!isListOf(bases, isHash) || !isListOf(members, isMember)) throw malformed(url, 'manifest');
  if (defaultBranch !== undefined && !isName(defaultBranch)) throw malformed(url, 'default branch');
  return { heads: fieldsOf(heads) as Record<string, Head>, defaultBranch, bases, members };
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
