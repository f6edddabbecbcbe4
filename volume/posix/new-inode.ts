import { constants } from 'node:fs';
import type { ByteString } from '../../base/bytes.js';
import { PosixError } from '../../base/posix-error.js';
import {
  type Attributes,
  blankInode,
  type InodeId,
  isDirectory,
  isSymlink,
  MAX_TARGET_BYTES,
  NO_XATTRS,
  typeOf,
} from '../../scheme/filesystem/inode.js';
import { ACCESS_ACL, aclForMode, aclPermissions, DEFAULT_ACL } from './acl.js';
import { SETGID, withXattr } from './metadata.js';

/** What a caller asks to make. `mode` includes the type. */
export interface NewInode {
  mode: number;
  uid: number;
  gid: number;
  /** Applies only where the directory has no default ACL. */
  umask?: number;
  rdev?: number;
  target?: ByteString;
}

/** A new inode with one name, and with what it inherits from its directory. */
export function newInode(id: InodeId, parent: Attributes, wanted: NewInode, time: bigint): Attributes {
  const { target = '', umask = 0 } = wanted;
  if (isSymlink(wanted) && target === '') throw new PosixError('ENOENT');
  if (target.length > MAX_TARGET_BYTES) throw new PosixError('ENAMETOOLONG');
  if (target.includes('\0')) throw new PosixError('EINVAL');
  const directory = isDirectory(wanted);
  const inheritsGroup = (parent.mode & SETGID) !== 0;
  const defaults = isSymlink(wanted) ? undefined : parent.xattrs.get(DEFAULT_ACL);
  const denied = defaults === undefined ? umask : ~aclPermissions(defaults);
  const mode = (wanted.mode & ~(denied & 0o777)) | (directory && inheritsGroup ? SETGID : 0);
  let xattrs =
    defaults === undefined ? NO_XATTRS : withXattr(NO_XATTRS, ACCESS_ACL, aclForMode(defaults, mode));
  if (directory) xattrs = withXattr(xattrs, DEFAULT_ACL, defaults);
  const isDevice = typeOf(mode) === constants.S_IFCHR || typeOf(mode) === constants.S_IFBLK;
  return {
    ...blankInode(id, mode, time),
    uid: wanted.uid,
    gid: inheritsGroup ? parent.gid : wanted.gid,
    nlink: directory ? 2 : 1,
    size: target.length,
    rdev: isDevice ? (wanted.rdev ?? 0) : 0,
    parent: directory ? parent.id : 0,
    target,
    xattrs,
  };
}
