// What a remote says of itself is checked here before anything relies on it.
import { unknownFormat, VarveError } from '../base/errors.js';
import { checkRefName, REF } from '../dag/ref-names.js';
import { isHash } from '../store/hash.js';
import { parseWrappedKey } from '../store/keys.js';
import { parseAddress } from './address.js';
import {
  type Advertisement,
  type Head,
  type Member,
  REMOTE_FORMAT,
  type RemoteDescription,
} from './remote.js';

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
