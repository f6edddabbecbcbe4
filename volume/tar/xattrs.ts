// Extended attributes and ACLs as pax records, in the forms of GNU tar, star and libarchive.
import type { ByteString } from '../../base/bytes.js';
import { accountId } from '../../base/linux.js';
import type { Xattrs } from '../../scheme/filesystem/inode.js';
import { ACCESS_ACL, DEFAULT_ACL } from '../posix/acl.js';
import { UnfitEntry } from '../tree-import.js';
import type { PaxRecord } from './pax.js';

const XATTR = 'SCHILY.xattr.';
const BASE64_XATTR = 'LIBARCHIVE.xattr.';
const ACL_KEYS = [
  [ACCESS_ACL, 'SCHILY.acl.access'],
  [DEFAULT_ACL, 'SCHILY.acl.default'],
] as const;

/** The kernel's tag for each class. An entry that names a user or a group has twice its class's tag. */
const TAGS = { user: 0x01, group: 0x04, mask: 0x10, other: 0x20 };
const CLASSES = Object.keys(TAGS) as (keyof typeof TAGS)[];
const NO_ID = 2 ** 32 - 1;
const ACL_HEADER = '\x02\0\0\0';

type AclEntry = [tag: number, id: number, permissions: number];

/** Such as `user:ann:rw-`, after which star and libarchive put the numeric id. */
function parseAclEntry(line: ByteString): AclEntry {
  const [, word = '?', name = '', letters = '', number] =
    /^([a-z]+):(?:([^:]*):)?([rwx-]{1,3})(?::(\d+))?$/.exec(line) ?? [];
  const kind = CLASSES.find((each) => each.startsWith(word));
  const permissions = [...'xwr'].reduce(
    (bits, letter, at) => bits | (Number(letters.includes(letter)) << at),
    0,
  );
  if (kind !== undefined && name === '') return [TAGS[kind], NO_ID, permissions];
  if (kind !== 'user' && kind !== 'group') throw new UnfitEntry('its ACL is malformed');
  const plain = name.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));
  const id = Number(number ?? (/^\d+$/.test(name) ? name : accountId(kind, plain)));
  if (!(id < NO_ID)) throw new UnfitEntry(`its ACL names the ${kind} "${name}", which this machine lacks`);
  return [2 * TAGS[kind], id, permissions];
}

function parseAcl(text: ByteString): ByteString {
  const lines = text.replace(/#.*/g, '').split(/[\n,]/);
  const entries = lines.flatMap((line) => (line.trim() === '' ? [] : [parseAclEntry(line.trim())]));
  const bytes = Buffer.alloc(8 * entries.length);
  for (const [index, [tag, id, permissions]] of entries
    .sort((a, b) => a[0] - b[0] || a[1] - b[1])
    .entries()) {
    bytes.writeUInt16LE(tag, 8 * index);
    bytes.writeUInt16LE(permissions, 8 * index + 2);
    bytes.writeUInt32LE(id, 8 * index + 4);
  }
  return ACL_HEADER + bytes.toString('latin1');
}

function formatAcl(value: ByteString): string {
  const bytes = Buffer.from(value, 'latin1');
  let text = '';
  for (let at = ACL_HEADER.length; at + 8 <= bytes.length; at += 8) {
    const [tag, permissions] = [bytes.readUInt16LE(at), bytes.readUInt16LE(at + 2)];
    const kind = CLASSES.findLast((each) => TAGS[each] <= tag) ?? 'other';
    const letters = [...'rwx'].map((letter, index) => (permissions & (4 >> index) ? letter : '-')).join('');
    text += `${kind}:${TAGS[kind] === tag ? '' : bytes.readUInt32LE(at + 4)}:${letters}\n`;
  }
  return text;
}

const unescaped = (name: ByteString, escapes: RegExp): ByteString =>
  name.replace(escapes, (found) => String.fromCharCode(Number.parseInt(found.slice(1), 16)));

/** Linux has no place for another system's names, such as `com.apple.quarantine`, but under `user.`. */
const linuxName = (name: ByteString): ByteString =>
  /^(user|trusted|security|system)\./.test(name) ? name : `user.${name}`;

export function xattrsOfRecords(records: ReadonlyMap<ByteString, ByteString>): Xattrs {
  const xattrs = new Map<ByteString, ByteString>();
  // libarchive writes both forms, and escapes more of a name than the others would read back.
  const hasBase64 = [...records.keys()].some((key) => key.startsWith(BASE64_XATTR));
  for (const [key, value] of records) {
    if (key.startsWith(BASE64_XATTR)) {
      const name = unescaped(key.slice(BASE64_XATTR.length), /%[0-9a-f]{2}/gi);
      xattrs.set(linuxName(name), Buffer.from(value, 'base64').toString('latin1'));
    } else if (key.startsWith(XATTR) && !hasBase64) {
      xattrs.set(linuxName(unescaped(key.slice(XATTR.length), /%25|%3D/g)), value);
    }
  }
  const context = records.get('RHT.security.selinux');
  if (context && !xattrs.has('security.selinux')) xattrs.set('security.selinux', `${context}\0`);
  for (const [name, key] of ACL_KEYS) {
    const text = records.get(key);
    if (text && !xattrs.has(name)) xattrs.set(name, parseAcl(text));
  }
  return xattrs;
}

/** An ACL goes in twice, since GNU tar reads one form for `--acls` and the other for `--xattrs`. */
export function* recordsOfXattrs(xattrs: Xattrs): Generator<PaxRecord> {
  for (const [name, key] of ACL_KEYS) {
    const value = xattrs.get(name);
    if (value !== undefined) yield [key, formatAcl(value)];
  }
  for (const [name, value] of xattrs)
    yield [XATTR + name.replaceAll('%', '%25').replaceAll('=', '%3D'), value];
}
