import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { getXattr, listXattrs } from './system-calls.js';

const TYPES = new Map([
  [fs.constants.S_IFREG, 'file'],
  [fs.constants.S_IFDIR, 'directory'],
  [fs.constants.S_IFLNK, 'symlink'],
  [fs.constants.S_IFIFO, 'fifo'],
  [fs.constants.S_IFSOCK, 'socket'],
  [fs.constants.S_IFCHR, 'character device'],
  [fs.constants.S_IFBLK, 'block device'],
]);

/**
 * Everything a faithful copy of `directory` must share with it, as plain data for `assert.deepEqual`: an
 * object from relative path ('.' for the directory itself) to that entry's description. Paths, link targets
 * and attribute names are latin1 strings, one character per byte. What filesystems may differ in (a
 * directory's size and link count, blocks, listing order) is left out.
 *
 * `mtimes` and `inodes` add those fields, as bigints. `ignore` lists relative paths to leave out.
 */
export function describeTree(directory, { mtimes = false, inodes = false, ignore = [] } = {}) {
  // No prototype, so that a file may be called __proto__.
  const tree = Object.create(null);
  const pathsByInode = new Map();
  for (const { path, location, stats } of walkTree(directory, ignore)) {
    if (path in tree) throw new Error(`${path} is listed twice in ${directory}`);
    const entry = describeEntry(location, stats);
    if (mtimes) entry.mtimeNs = stats.mtimeNs;
    if (inodes) entry.inode = stats.ino;
    const paths = pathsByInode.get(stats.ino) ?? [];
    pathsByInode.set(stats.ino, paths);
    paths.push(path);
    if (paths.length > 1) entry.hardLinkTo = paths[0];
    tree[path] = entry;
  }
  return { ...tree };
}

/** Yields each entry's relative latin1 `path`, `location` (a Buffer) and bigint `stats`, in byte order. */
export function* walkTree(directory, ignore = [], path = '.') {
  if (ignore.includes(path)) return;
  const location = locate(directory, path);
  const stats = fs.lstatSync(location, { bigint: true });
  yield { path, location, stats };
  if (!stats.isDirectory()) return;
  for (const name of fs.readdirSync(location, 'latin1').sort()) {
    yield* walkTree(directory, ignore, path === '.' ? name : `${path}/${name}`);
  }
}

/** The bytes that name the latin1 `path` under `directory`. */
export function locate(directory, path) {
  return Buffer.concat([Buffer.from(directory), Buffer.from(`/${path}`, 'latin1')]);
}

/** The fields of bigint `stats` on which two filesystems must agree. */
export function describeStats(stats) {
  const entry = {
    type: TYPES.get(Number(stats.mode) & fs.constants.S_IFMT),
    mode: (stats.mode & 0o7777n).toString(8),
    uid: Number(stats.uid),
    gid: Number(stats.gid),
  };
  if (!stats.isDirectory()) entry.links = Number(stats.nlink);
  if (stats.isFile() || stats.isSymbolicLink()) entry.size = Number(stats.size);
  if (stats.isCharacterDevice() || stats.isBlockDevice()) entry.device = Number(stats.rdev);
  return entry;
}

const block = Buffer.alloc(1 << 20);

/** SHA-256 of all that can be read from an open file, whatever size it claims. */
export function hashContent(descriptor) {
  const hash = createHash('sha256');
  for (let position = 0; ; ) {
    const count = fs.readSync(descriptor, block, 0, block.length, position);
    if (count === 0) return hash.digest('hex');
    hash.update(block.subarray(0, count));
    position += count;
  }
}

function describeEntry(location, stats) {
  const entry = describeStats(stats);
  if (stats.isSymbolicLink()) entry.target = fs.readlinkSync(location, 'latin1');
  if (stats.isFile()) {
    const descriptor = fs.openSync(location, 'r');
    try {
      entry.sha256 = hashContent(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
  }
  entry.xattrs = Object.fromEntries(
    listXattrs(location).map((name) => [name.toString('latin1'), getXattr(location, name).toString('hex')]),
  );
  return entry;
}
