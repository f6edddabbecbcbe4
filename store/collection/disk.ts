import { fstatSync, ftruncateSync, opendirSync, statfsSync, statSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../../base/errors.js';
import { withFile } from '../../base/files.js';

export function freeBytes(path: string): number {
  const { bavail, bsize } = statfsSync(path);
  return bavail * bsize;
}

/** The names in a directory, a few at a time. None if it is not there. */
export function* namesIn(path: string): Generator<string> {
  if (statSync(path, { throwIfNoEntry: false }) === undefined) return;
  const directory = opendirSync(path);
  try {
    for (let entry = directory.readSync(); entry !== null; entry = directory.readSync()) yield entry.name;
  } finally {
    directory.closeSync();
  }
}

/** What a file, or a directory with all in it, takes on the disk. Files may come and go meanwhile. */
export function diskBytes(path: string): number {
  const stats = statSync(path, { throwIfNoEntry: false });
  let bytes = (stats?.blocks ?? 0) * 512;
  if (stats?.isDirectory()) for (const name of namesIn(path)) bytes += diskBytes(join(path, name));
  return bytes;
}

/** Frees the space at once, though readers may have the file open. A hard-linked copy of the store keeps its bytes. */
export function deleteFile(path: string): void {
  try {
    withFile(path, 'r+', (fd) => {
      unlinkSync(path);
      if (fstatSync(fd).nlink === 0) ftruncateSync(fd, 0);
    });
  } catch (error) {
    if (codeOf(error) === 'EACCES') unlinkSync(path);
    else if (codeOf(error) !== 'ENOENT') throw error;
  }
}
