// Signatures on heads.
import { VarveError } from '../../base/errors.js';
import { type Hash, shortHash } from '../../store/hash.js';
import { type Head, headLabel } from '../remote.js';
import { type Identity, isSignedBy } from './identity.js';

/** With the remote's id and the ref's name in it, a signature is of no use anywhere else. */
const statement = (remoteId: string, name: string, id: Hash, sequence: number): unknown[] => [
  'varve head 1',
  remoteId,
  name,
  id,
  sequence,
];

/** The sequence is the time, unless an earlier one is ahead of it, so it also grows past a deleted head's. */
export function signHead(identity: Identity, remoteId: string, name: string, id: Hash, earlier = 0): Head {
  const sequence = Math.max(Date.now(), earlier + 1);
  return {
    id,
    sequence,
    key: identity.publicKey,
    signature: identity.sign(statement(remoteId, name, id, sequence)),
  };
}

export interface Origin {
  /** Such as "of origin" or "in this push". */
  place: string;
  remoteId: string;
  /** Undefined if any key will do. */
  trusted: Set<string> | undefined;
}

/** Refuses a head whose signature is wrong, or, when peers are listed, is not by one of them. */
export function checkHead({ place, remoteId, trusted }: Origin, name: string, head: Head): void {
  const { id, sequence, key, signature } = head;
  const what = `${headLabel(name)} ${place} (${shortHash(id)})`;
  if (key === undefined && signature === undefined) {
    if (trusted === undefined) return;
    throw new VarveError('refused', `${what} is not signed`, 'have one of your peers push it again');
  }
  if (!isSignedBy(key ?? '', signature ?? '', statement(remoteId, name, id, sequence))) {
    const hint = 'the remote has been tampered with; have its owner push with --force';
    throw new VarveError('refused', `${what} is forged: its signature does not match`, hint);
  }
  if (trusted?.has(key ?? '') === false) {
    const hint = `if you trust its owner, run \`varve peer add NAME ${key}\``;
    throw new VarveError('refused', `${what} is signed by an unknown key, ${key}`, hint);
  }
}
