import type { ByteString } from '../../base/bytes.js';
import { now } from '../../base/clock.js';
import { PosixError } from '../../base/posix-error.js';
import {
  type Attributes,
  type InodeId,
  isDirectory,
  MAX_XATTR_BYTES,
  typeOf,
  type Xattrs,
  xattrBytes,
} from '../../scheme/filesystem/inode.js';
import { ACCESS_ACL, aclForMode, aclPermissions } from './acl.js';
import { resize } from './resize.js';
import { attributesOf, METADATA_GROWTH, type WorkingState } from './working-state.js';

export const SETUID = 0o4000;
export const SETGID = 0o2000;
const GROUP_EXECUTE = 0o010;
const CAPABILITIES = 'security.capability';
const XATTR_NAME = /^(user|trusted|security)\.|^system\.posix_acl_(access|default)$/;
const XATTR_FLAG = { create: 1, replace: 2 };
const MAX_XATTR_VALUE_BYTES = 65_536;
/** `listxattr` can return no more. */
const MAX_XATTR_LIST_BYTES = 65_536;

/** A caller for whom a change clears the setuid bit, and the setgid bit too unless this spares it. */
export interface Unprivileged {
  /** Asked only of a file that its group cannot run. */
  keepsSetgid(gid: number): boolean;
}

export interface AttributeChanges {
  mode?: number | undefined;
  uid?: number | undefined;
  gid?: number | undefined;
  size?: number | undefined;
  atime?: bigint | undefined;
  mtime?: bigint | undefined;
  unprivileged?: Unprivileged | undefined;
}

export interface XattrOptions {
  /** Those of `setxattr`, which make it fail if the attribute exists, or if it does not. */
  flags?: number;
  clearSetgid?: boolean;
}

/** What `listxattr` gives a user. */
export function xattrList(xattrs: Xattrs, uid: number): ByteString {
  const visible = [...xattrs.keys()].sort().filter((name) => uid === 0 || !name.startsWith('trusted.'));
  return visible.map((name) => `${name}\0`).join('');
}

export function withXattr(xattrs: Xattrs, name: ByteString, value: ByteString | undefined): Xattrs {
  if (xattrs.get(name) === value) return xattrs;
  const changed = new Map(xattrs);
  if (value === undefined) changed.delete(name);
  else changed.set(name, value);
  return changed;
}

/** A file whose content or owner changes loses its capabilities, and for most callers its set-id bits. */
export function withoutPrivileges(file: Attributes, caller: Unprivileged | undefined): Attributes {
  if (isDirectory(file)) return file;
  const isSpared = (file.mode & (SETGID | GROUP_EXECUTE)) === SETGID && caller?.keepsSetgid(file.gid);
  const setId = caller === undefined ? 0 : SETUID | (isSpared ? 0 : SETGID);
  if ((file.mode & setId) === 0 && !file.xattrs.has(CAPABILITIES)) return file;
  return { ...file, mode: file.mode & ~setId, xattrs: withXattr(file.xattrs, CAPABILITIES, undefined) };
}

/** `chmod`, `chown`, `truncate`, `utimens` and extended attributes. */
export class Metadata {
  readonly #state: WorkingState;

  constructor(state: WorkingState) {
    this.#state = state;
  }

  set(id: InodeId, changes: AttributeChanges): Attributes {
    const { size, uid, gid, unprivileged } = changes;
    const old = attributesOf(this.#state.view, id);
    // Cutting a file is a way out of a full disk.
    const buffer = this.#state.change(size !== undefined && size <= old.size ? 0 : METADATA_GROWTH);
    const resized = size === undefined ? undefined : resize(this.#state.view, old, size);
    const losesPrivileges = unprivileged || size !== undefined || uid !== undefined || gid !== undefined;
    const kept = losesPrivileges ? withoutPrivileges(old, unprivileged) : old;
    const mode = changes.mode === undefined ? kept.mode : typeOf(old.mode) | (changes.mode & 0o7777);
    const acl = changes.mode === undefined ? undefined : kept.xattrs.get(ACCESS_ACL);
    const time = now();
    const updated: Attributes = {
      ...kept,
      mode,
      uid: uid ?? old.uid,
      gid: gid ?? old.gid,
      size: size ?? old.size,
      allocated: resized?.allocated ?? old.allocated,
      atime: changes.atime ?? old.atime,
      mtime: changes.mtime ?? (size === undefined ? old.mtime : time),
      ctime: time,
      xattrs: acl === undefined ? kept.xattrs : withXattr(kept.xattrs, ACCESS_ACL, aclForMode(acl, mode)),
    };
    buffer.prepare(old);
    if (resized?.cut !== undefined) buffer.writeExtent(id, resized.cut);
    buffer.setInode(updated);
    return updated;
  }

  setXattr(id: InodeId, name: ByteString, value: ByteString, options: XattrOptions = {}): void {
    const buffer = this.#state.change(METADATA_GROWTH + value.length);
    const old = attributesOf(this.#state.view, id);
    if (!XATTR_NAME.test(name)) throw new PosixError('EOPNOTSUPP');
    if (name.length > 255) throw new PosixError('ERANGE');
    if (/^\w+\.$|\0/.test(name)) throw new PosixError('EINVAL');
    if (value.length > MAX_XATTR_VALUE_BYTES) throw new PosixError('E2BIG');
    const { flags = 0 } = options;
    if (flags & XATTR_FLAG.create && old.xattrs.has(name)) throw new PosixError('EEXIST');
    if (flags & XATTR_FLAG.replace && !old.xattrs.has(name)) throw new PosixError('ENODATA');
    const isAcl = name === ACCESS_ACL;
    const cleared = 0o777 | (options.clearSetgid ? SETGID : 0);
    const mode = isAcl ? (old.mode & ~cleared) | aclPermissions(value) : old.mode;
    const xattrs = withXattr(old.xattrs, name, isAcl ? aclForMode(value, mode) : value);
    if (
      xattrBytes(xattrs) > MAX_XATTR_BYTES ||
      [...xattrs.keys()].join('\0').length >= MAX_XATTR_LIST_BYTES
    ) {
      throw new PosixError('ENOSPC');
    }
    buffer.prepare(old);
    buffer.setInode({ ...old, mode, xattrs, ctime: now() });
  }

  removeXattr(id: InodeId, name: ByteString): void {
    const buffer = this.#state.change(0);
    const old = attributesOf(this.#state.view, id);
    // Removing an ACL that is not there succeeds, as on other filesystems.
    if (!old.xattrs.has(name) && !name.startsWith('system.posix_acl_')) throw new PosixError('ENODATA');
    if (!old.xattrs.has(name)) return;
    buffer.prepare(old);
    buffer.setInode({ ...old, xattrs: withXattr(old.xattrs, name, undefined), ctime: now() });
  }
}
