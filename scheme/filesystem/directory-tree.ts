// A directory tree maps names to entries. Each inode's own link map points back, so paths need no search.
import { type ByteString, toText } from '../../base/bytes.js';
import { damaged } from '../../base/errors.js';
import {
  type Attributes,
  ID_BYTES,
  type InodeId,
  idKey,
  isDirectory,
  isValidName,
  keyId,
  ROOT_ID,
  typeOf,
} from './inode.js';

/** What a name leads to. `mode` holds only the type bits, which lets a listing skip the inodes. */
export interface Entry {
  readonly id: InodeId;
  readonly mode: number;
}

export type NamedEntry = readonly [name: ByteString, entry: Entry];

/** One name of an inode. */
export interface Link {
  readonly parent: InodeId;
  readonly name: ByteString;
}

export const entryFor = ({ id, mode }: Entry): Entry => ({ id, mode: typeOf(mode) });

export function encodeEntry({ id, mode }: Entry): Buffer {
  const bytes = Buffer.allocUnsafe(ID_BYTES + 1);
  bytes.writeUIntBE(id, 0, ID_BYTES);
  bytes[ID_BYTES] = mode >> 12;
  return bytes;
}

export function decodeEntry(bytes: Buffer): Entry {
  if (bytes.length !== ID_BYTES + 1) throw damaged('a directory entry has the wrong length');
  return { id: bytes.readUIntBE(0, ID_BYTES), mode: bytes.readUInt8(ID_BYTES) << 12 };
}

/** A lazy clone reads trees that nobody has validated, so each stored name is checked as it is read. */
export function checkedName(name: ByteString): ByteString {
  if (isValidName(name)) return name;
  throw damaged(`a directory holds the bad name ${JSON.stringify(toText(name))}`);
}

/** A directory has one parent and the root has none, so no walk that checks each step can go round in a cycle. */
export function checkedChild<Child extends Attributes>(directory: InodeId, child: Child): Child {
  if (!isDirectory(child) || (child.parent === directory && child.id !== ROOT_ID)) return child;
  throw damaged(`directory ${child.id} is listed outside its parent`);
}

export const linkKey = (parent: InodeId, name: ByteString): ByteString => idKey(parent) + name;
export const keyLink = (key: ByteString): Link => ({ parent: keyId(key), name: key.slice(ID_BYTES) });
