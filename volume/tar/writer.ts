// Headers in pax format. A member gets an extended header only for what ustar cannot hold.
import { type ByteString, toBuffer } from '../../base/bytes.js';
import { type Attributes, NO_XATTRS, typeOf } from '../../scheme/filesystem/inode.js';
import {
  BLOCK,
  checksumOf,
  FIELD,
  HARD_LINK,
  paddingAfter,
  splitDevice,
  TYPE_FLAGS,
  USTAR_MAGIC,
} from './header.js';
import { formatPax, formatPaxTime, type PaxRecord } from './pax.js';
import { recordsOfXattrs } from './xattrs.js';

const SECOND = 1_000_000_000n;
const FLAG_OF_TYPE = new Map([...TYPE_FLAGS].map(([flag, type]) => [type, flag]));

type Fields = { [Name in keyof typeof FIELD]?: ByteString | number };

export interface MemberBody {
  /** The bytes that follow the header. */
  stored: number;
  /** Whether they are a map and data, in GNU tar's sparse format 1.0. */
  isSparse?: boolean;
  /** The earlier member that this is another name of. */
  hardLink?: ByteString | undefined;
}

const fits = (name: keyof typeof FIELD, value: ByteString | number): boolean =>
  typeof value === 'string'
    ? value.length <= FIELD[name][1]
    : value >= 0 && value < 8 ** (FIELD[name][1] - 1);

/** What does not fit is cut, or zero. */
function headerBlock(given: Fields): Buffer {
  const block = Buffer.alloc(BLOCK);
  const write = (name: keyof typeof FIELD, value: ByteString | number): void => {
    const [offset, length] = FIELD[name];
    const text =
      typeof value === 'string'
        ? value
        : (fits(name, value) ? value : 0).toString(8).padStart(length - 1, '0');
    block.write(text, offset, length, 'latin1');
  };
  const fields = { uid: 0, gid: 0, mtime: 0, major: 0, minor: 0, magic: USTAR_MAGIC, ...given };
  for (const [name, value] of Object.entries(fields)) write(name as keyof typeof FIELD, value);
  write('checksum', `${checksumOf(block).toString(8).padStart(6, '0')}\0 `);
  return block;
}

export const hasTarType = ({ mode }: Attributes): boolean => FLAG_OF_TYPE.has(typeOf(mode));

/** Names are written as their bytes, as GNU tar does, whether or not they are UTF-8. */
export function* memberHeaders(path: ByteString, inode: Attributes, body: MemberBody): Generator<Buffer> {
  const { stored: size, isSparse, hardLink } = body;
  const { uid, gid, mtime, atime } = inode;
  const link = hardLink ?? inode.target;
  const seconds = Number(mtime / SECOND);
  const records: PaxRecord[] = [];
  if (isSparse) {
    records.push(['GNU.sparse.major', '1'], ['GNU.sparse.minor', '0']);
    records.push(['GNU.sparse.name', path], ['GNU.sparse.realsize', String(inode.size)]);
  } else if (!fits('name', path)) records.push(['path', path]);
  if (!fits('link', link)) records.push(['linkpath', link]);
  for (const [name, value] of [
    ['uid', uid],
    ['gid', gid],
    ['size', size],
  ] as const) {
    if (!fits(name, value)) records.push([name, String(value)]);
  }
  if (mtime % SECOND !== 0n || !fits('mtime', seconds)) records.push(['mtime', formatPaxTime(mtime)]);
  if (atime !== mtime) records.push(['atime', formatPaxTime(atime)]);
  records.push(...recordsOfXattrs(hardLink === undefined ? inode.xattrs : NO_XATTRS));
  if (records.length > 0) {
    const text = records.map(formatPax).join('');
    yield headerBlock({ name: 'PaxHeader', type: 'x', mode: 0o644, size: text.length });
    yield toBuffer(text + '\0'.repeat(paddingAfter(text.length)));
  }
  // A program that does not know the format must not take the map and the data for the file.
  const name = isSparse ? `GNUSparseFile.0/${path.slice(path.lastIndexOf('/') + 1)}` : path;
  const type = hardLink === undefined ? (FLAG_OF_TYPE.get(typeOf(inode.mode)) ?? '') : HARD_LINK;
  const [major, minor] = splitDevice(inode.rdev);
  yield headerBlock({
    name,
    type,
    mode: inode.mode & 0o7777,
    uid,
    gid,
    size,
    mtime: seconds,
    link,
    major,
    minor,
  });
}
