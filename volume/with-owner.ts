import { type Attributes, isDirectory } from '../scheme/filesystem/inode.js';

export const SET_ID = { user: 0o4000, group: 0o2000 };

/** A program that ran as one user or group must not come to run as whoever copied it. */
export function withOwner(attributes: Attributes, uid: number, gid: number): Attributes {
  const lost = (uid === attributes.uid ? 0 : SET_ID.user) | (gid === attributes.gid ? 0 : SET_ID.group);
  return {
    ...attributes,
    uid,
    gid,
    mode: isDirectory(attributes) ? attributes.mode : attributes.mode & ~lost,
  };
}
