import {
  type BigIntStats,
  closeSync,
  constants,
  lstatSync,
  opendirSync,
  openSync,
  readlinkSync,
  statSync,
} from 'node:fs';
import { type ByteString, toBuffer, toText } from '../base/bytes.js';
import { reasonOf, VarveError } from '../base/errors.js';
import { readFully } from '../base/files.js';
import { readXattrs, seek } from '../base/linux.js';
import { type Attributes, blankInode, type InodeId } from '../scheme/filesystem/inode.js';
import type { ByteSource, Span } from '../scheme/filesystem/span.js';
import type { TreeEditor } from '../scheme/filesystem/tree-editor.js';
import { LongPaths } from './long-paths.js';
import { type Imported, type ImportOptions, TreeImport, UnfitEntry } from './tree-import.js';

export interface DirectoryOptions extends ImportOptions {
  /** Directories to leave out, such as the store itself. */
  exclude?: string[];
}

/** A pipe that has just taken a file's place must not make the import wait. */
const READ_FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;

const identity = (stats: BigIntStats): string => `${stats.dev}:${stats.ino}`;

/** Runs a step that reads the host. Its failure concerns one entry, unlike a failure of the store. */
function reading<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new UnfitEntry(reasonOf(error), { cause: error });
  }
}

function hostAttributes(path: ByteString, stats: BigIntStats): Attributes {
  const target = stats.isSymbolicLink() ? readlinkSync(toBuffer(path), 'latin1') : '';
  return {
    ...blankInode(0, Number(stats.mode), stats.ctimeNs),
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    size: stats.isFile() ? Number(stats.size) : target.length,
    // glibc's encoding and the kernel's agree in their low 32 bits.
    rdev: stats.isBlockDevice() || stats.isCharacterDevice() ? Number(BigInt.asUintN(32, stats.rdev)) : 0,
    atime: stats.atimeNs,
    mtime: stats.mtimeNs,
    target,
    xattrs: readXattrs(path),
  };
}

function* dataSpans(fd: number, stats: BigIntStats, onRead: (bytes: number) => void): Generator<Span> {
  const size = Number(stats.size);
  const mayHaveHoles = stats.blocks * 512n < stats.size;
  const source: ByteSource = {
    read(target, position) {
      if (reading(() => readFully(fd, target, position)) < target.length)
        throw new UnfitEntry('it shrank while it was read');
      onRead(target.length);
    },
  };
  const find = (offset: number, what: 'data' | 'hole'): number =>
    Math.min(size, reading(() => seek(fd, offset, what)) ?? size);
  for (let start = mayHaveHoles ? find(0, 'data') : 0; start < size; ) {
    const end = mayHaveHoles ? find(start + 1, 'hole') : size;
    yield { start, end, source, at: start };
    start = end < size ? find(end, 'data') : end;
  }
}

/** What a walk does with an entry. For a directory, it returns what that directory's entries are to be given. */
type Visit<Parent> = (
  parent: Parent,
  name: ByteString,
  location: ByteString,
  stats: BigIntStats,
) => Parent | undefined;

/** Visits all that is under a directory, in bounded memory at any width, and with no stack at any depth. */
function walk<Parent>(
  source: ByteString,
  top: Parent,
  options: DirectoryOptions,
  visit: Visit<Parent>,
): void {
  const excluded = new Set(options.exclude?.map((path) => identity(statSync(path, { bigint: true }))));
  const longPaths = new LongPaths();
  const waiting: [path: ByteString, location: ByteString, parent: Parent][] = [];
  const list = (path: ByteString, long: ByteString, parent: Parent): void => {
    const location = reading(() => longPaths.shorten(long));
    const directory = reading(() => opendirSync(toBuffer(location), { encoding: 'latin1', bufferSize: 256 }));
    const add = (name: ByteString): void => {
      const child = `${location}/${name}`;
      const stats = reading(() => lstatSync(toBuffer(child), { bigint: true, throwIfNoEntry: false }));
      if (stats === undefined || (stats.isDirectory() && excluded.has(identity(stats)))) return;
      const visited = visit(parent, name, child, stats);
      if (visited !== undefined && stats.isDirectory()) waiting.push([`${path}/${name}`, child, visited]);
    };
    const next = (): ByteString | undefined => reading(() => directory.readSync()?.name);
    try {
      for (let name = next(); name !== undefined; name = next())
        skipping(`${path}/${name}`, options, add.bind(undefined, name));
    } finally {
      directory.closeSync();
    }
  };
  try {
    // Nothing would be left of a source that cannot be listed.
    skipping(source, {}, () => list(source, source, top));
    for (let next = waiting.pop(); next !== undefined; next = waiting.pop()) {
      skipping(next[0], options, list.bind(undefined, ...next));
    }
  } finally {
    longPaths.close();
  }
}

function skipping(path: ByteString, { onSkipped }: ImportOptions, step: () => void): void {
  try {
    step();
  } catch (error) {
    if (!(error instanceof UnfitEntry)) throw error;
    const hint = 'put that right or move it away, and try again';
    if (onSkipped === undefined)
      throw new VarveError('io', `cannot import ${toText(path)}: ${error.message}`, hint, error);
    onSkipped(path, error.message);
  }
}

/**
 * Streams a directory into an empty tree, with its hard links, holes, owners, times and extended attributes.
 * Every file is read, since a size and times that are as before do not prove that it is.
 */
export function importDirectory(
  editor: TreeEditor,
  source: ByteString,
  options: DirectoryOptions = {},
): void {
  const tree = new TreeImport(editor, options);
  const hardLinks = new Map<string, InodeId>();
  const onRead = (bytes: number): void => options.onProgress?.(bytes, 0);
  const addInode = (
    parent: Imported,
    name: ByteString,
    location: ByteString,
    stats: BigIntStats,
  ): Imported => {
    const attributes = reading(() => hostAttributes(location, stats));
    if (!stats.isFile() || attributes.size === 0) return tree.add(parent, name, attributes);
    const fd = reading(() => openSync(toBuffer(location), READ_FLAGS));
    try {
      return tree.add(parent, name, attributes, dataSpans(fd, stats, onRead));
    } finally {
      closeSync(fd);
    }
  };
  // The slash follows a symlink, and refuses anything but a directory.
  const top = `${source}/`;
  skipping(source, {}, () =>
    tree.update(
      tree.root,
      reading(() => hostAttributes(top, statSync(toBuffer(top), { bigint: true }))),
    ),
  );
  walk(source, tree.root, options, (parent, name, location, stats) => {
    const isShared = stats.nlink > 1n && !stats.isDirectory();
    const known = isShared ? hardLinks.get(identity(stats)) : undefined;
    if (known !== undefined) tree.link(parent, name, known);
    const added = known === undefined ? addInode(parent, name, location, stats) : undefined;
    if (added !== undefined && isShared) hardLinks.set(identity(stats), added.id);
    options.onProgress?.(0, 1);
    return added;
  });
}

/** About how many bytes `importDirectory` will read. It leaves what cannot be read for the import to report. */
export function measureDirectory(source: ByteString, { exclude = [], onProgress }: DirectoryOptions): number {
  let total = 0;
  walk(source, true, { exclude, onSkipped: () => {} }, (_parent, _name, _location, stats) => {
    const bytes = stats.isFile()
      ? Math.min(Number(stats.size), 512 * Number(stats.blocks)) / Number(stats.nlink || 1n)
      : 0;
    total += bytes;
    onProgress?.(bytes, 1);
    return true;
  });
  return total;
}
