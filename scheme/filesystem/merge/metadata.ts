// Permissions, owners and extended attributes merge as separate fields.
import type { ByteString } from '../../../base/bytes.js';
import { type Attributes, MAX_XATTR_BYTES, typeOf, xattrBytes } from '../inode.js';

/** `mode`, `uid`, `gid`, or `xattr:` and a name. */
export type Field = ByteString;

const XATTR = 'xattr:';
/** It repeats the mode's bits, so the two are one field. */
const ACCESS_ACL = 'system.posix_acl_access';
const NOBODY = 2 ** 32 - 1;

function valueIn({ mode, uid, gid, xattrs }: Attributes, field: Field): string | number | undefined {
  if (field === 'mode') return `${mode & 0o7777} ${xattrs.get(ACCESS_ACL) ?? ''}`;
  if (field === 'uid') return uid;
  return field === 'gid' ? gid : xattrs.get(field.slice(XATTR.length));
}

/** `target`, with these fields as they are in `source`. */
export function withFields<T extends Attributes>(target: T, source: Attributes, fields: readonly Field[]): T {
  if (fields.length === 0) return target;
  let { mode, uid, gid } = target;
  const xattrs = new Map(target.xattrs);
  for (const field of fields) {
    if (field === 'uid') uid = source.uid;
    else if (field === 'gid') gid = source.gid;
    else {
      if (field === 'mode') mode = typeOf(mode) | (source.mode & 0o7777);
      const name = field === 'mode' ? ACCESS_ACL : field.slice(XATTR.length);
      const value = source.xattrs.get(name);
      if (value === undefined) xattrs.delete(name);
      else xattrs.set(name, value);
    }
  }
  return { ...target, mode, uid, gid, xattrs };
}

/** `target`, with values in these fields that no side is likely to have. */
export function withUnlikelyFields<T extends Attributes>(target: T, fields: readonly Field[]): T {
  const names = fields.filter((field) => field.startsWith(XATTR)).map((field) => field.slice(XATTR.length));
  const xattrs = new Map(names.map((name) => [name, '\0']));
  return withFields(target, { ...target, mode: 0o7000, uid: NOBODY, gid: NOBODY, xattrs }, fields);
}

/** The fields to take from theirs, and those that both sides changed in different ways. */
export function mergeMetadata(
  base: Attributes | undefined,
  ours: Attributes,
  theirs: Attributes,
): { taken: Field[]; disputed: Field[] } {
  const names = new Set([...ours.xattrs.keys(), ...theirs.xattrs.keys()]);
  names.delete(ACCESS_ACL);
  const fields = ['mode', 'uid', 'gid', ...[...names].sort().map((name) => XATTR + name)];
  const differing = fields.filter((field) => valueIn(ours, field) !== valueIn(theirs, field));
  const isUnchanged = (side: Attributes, field: Field): boolean =>
    valueIn(side, field) === (base && valueIn(base, field));
  const taken = differing.filter((field) => isUnchanged(ours, field));
  const disputed = differing.filter((field) => !isUnchanged(ours, field) && !isUnchanged(theirs, field));
  const fits = (chosen: Field[]): boolean =>
    xattrBytes(withFields(ours, theirs, chosen).xattrs) <= MAX_XATTR_BYTES;
  return fits(taken) && fits([...taken, ...disputed])
    ? { taken, disputed }
    : { taken: [], disputed: differing };
}
