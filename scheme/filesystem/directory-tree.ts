// A directory tree maps names to entries. Each inode's own link map points back, so paths need no search.
import type { ByteString } from '../../base/bytes.js';
import { damaged } from '../../base/errors.js';
import { ID_BYTES, type InodeId, idKey, keyId, typeOf } from './inode.js';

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

export const linkKey = (parent: InodeId, name: ByteString): ByteString => idKey(parent) + name;
export const keyLink = (key: ByteString): Link => ({ parent: keyId(key), name: key.slice(ID_BYTES) });
