import { constants } from 'node:fs';
import { present } from '../../base/errors.js';
import { typeOf } from '../../scheme/filesystem/inode.js';
import type { FileType } from '../volume.js';

const TYPES: Record<number, FileType> = {
  [constants.S_IFREG]: 'file',
  [constants.S_IFDIR]: 'directory',
  [constants.S_IFLNK]: 'symlink',
  [constants.S_IFIFO]: 'fifo',
  [constants.S_IFSOCK]: 'socket',
  [constants.S_IFCHR]: 'character-device',
  [constants.S_IFBLK]: 'block-device',
};

export const fileType = ({ mode }: { mode: number }): FileType => present(TYPES[typeOf(mode)]);
