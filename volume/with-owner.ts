import { type Attributes, isDirectory } from '../scheme/filesystem/inode.js';
import { SETGID, SETUID } from './posix/metadata.js';

/** A program that ran as one user or group must not come to run as whoever copied it. */
export function withOwner(attributes: Attributes, uid: number, gid: number): Attributes {
  const lost = (uid === attributes.uid ? 0 : SETUID) | (gid === attributes.gid ? 0 : SETGID);
  return {
    ...attributes,
    uid,
    gid,
    mode: isDirectory(attributes) ? attributes.mode : attributes.mode & ~lost,
  };
}
