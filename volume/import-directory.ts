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
import { type ByteString, fromText, toBuffer, toText } from '../base/bytes.js';
import { reasonOf, VarveError } from '../base/errors.js';
import { readFully } from '../base/files.js';
import { readXattrs, seek } from '../base/linux.js';
import {
  type Attributes,
  blankInode,
  type InodeId,
  isDirectory,
  isFile,
  MAX_XATTR_BYTES,
  ROOT_ID,
  xattrBytes,
} from '../scheme/filesystem/inode.js';
import type { ByteSource, Span } from '../scheme/filesystem/span.js';
import type { TreeEditor } from '../scheme/filesystem/tree-editor.js';
import { RESERVED_NAME } from './posix/names.js';

export interface ImportOptions {
  /** A directory to leave out, such as the store itself. */
  exclude?: string;
  /** Hears of each entry, with its size. */
  onEntry?: (bytes: number) => void;
}

const identity = (stats: BigIntStats): string => `${stats.dev}:${stats.ino}`;

/** Runs a step that reads the host, naming the path if it fails. */
function reading<T>(path: ByteString, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof VarveError) throw error;
    const message = `cannot import ${toText(path)}: ${reasonOf(error)}`;
    throw new VarveError('io', message, 'make it readable or move it away, and try again', error);
  }
}

function hostAttributes(id: InodeId, path: ByteString, stats: BigIntStats): Attributes {
  const xattrs = readXattrs(path);
  if (xattrBytes(xattrs) > MAX_XATTR_BYTES) throw new Error('its extended attributes are too large');
  const target = stats.isSymbolicLink() ? readlinkSync(toBuffer(path), 'latin1') : '';
  return {
    ...blankInode(id, Number(stats.mode), stats.ctimeNs),
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    size: stats.isFile() ? Number(stats.size) : target.length,
    // glibc's encoding and the kernel's agree in their low 32 bits.
    rdev: stats.isBlockDevice() || stats.isCharacterDevice() ? Number(BigInt.asUintN(32, stats.rdev)) : 0,
    atime: stats.atimeNs,
    mtime: stats.mtimeNs,
    target,
    xattrs,
  };
}

/** Copies a host directory into an editor whose root is empty. */
class DirectoryImport {
  readonly #editor: TreeEditor;
  readonly #options: ImportOptions;
  readonly #excluded: string | undefined;
  readonly #hardLinks = new Map<string, InodeId>();
  readonly #waiting: [path: ByteString, id: InodeId][] = [];

  constructor(editor: TreeEditor, options: ImportOptions) {
    this.#editor = editor;
    this.#options = options;
    this.#excluded = options.exclude && identity(statSync(options.exclude, { bigint: true }));
  }

  run(source: ByteString): void {
    // The slash follows a symlink, and refuses anything but a directory.
    const top = `${source}/`;
    const stats = reading(source, () => statSync(toBuffer(top), { bigint: true }));
    this.#editor.put(reading(source, () => hostAttributes(ROOT_ID, top, stats)));
    this.#waiting.push([source, ROOT_ID]);
    for (let next = this.#waiting.pop(); next !== undefined; next = this.#waiting.pop())
      this.#addEntries(...next);
  }

  #addEntries(path: ByteString, id: InodeId): void {
    const directory = reading(path, () =>
      opendirSync(toBuffer(path), { encoding: 'latin1', bufferSize: 256 }),
    );
    const next = (): ByteString | undefined => reading(path, () => directory.readSync()?.name);
    try {
      for (let name = next(); name !== undefined; name = next()) {
        if (id === ROOT_ID && name === RESERVED_NAME) {
          const message = `cannot import ${toText(path)}/${name}: that name is reserved in a volume's root`;
          throw new VarveError('refused', message, 'rename it, and try again');
        }
        const child = this.#add(`${path}/${name}`);
        if (child !== undefined) this.#editor.setEntry(id, name, child);
      }
    } finally {
      directory.closeSync();
    }
  }

  #add(path: ByteString): InodeId | undefined {
    const stats = reading(path, () => lstatSync(toBuffer(path), { bigint: true }));
    if (stats.isDirectory() && identity(stats) === this.#excluded) return undefined;
    const isShared = !stats.isDirectory() && stats.nlink > 1n;
    const known = isShared ? this.#hardLinks.get(identity(stats)) : undefined;
    if (known !== undefined) return known;
    const attributes = reading(path, () => hostAttributes(this.#editor.newId(), path, stats));
    this.#editor.put(attributes);
    if (isShared) this.#hardLinks.set(identity(stats), attributes.id);
    if (isDirectory(attributes)) this.#waiting.push([path, attributes.id]);
    if (isFile(attributes) && attributes.size > 0)
      this.#addData(path, attributes, stats.blocks * 512n < stats.size);
    this.#options.onEntry?.(attributes.size);
    return attributes.id;
  }

  #addData(path: ByteString, file: Attributes, mayHaveHoles: boolean): void {
    const fd = reading(path, () => openSync(toBuffer(path), constants.O_RDONLY | constants.O_NOFOLLOW));
    const source: ByteSource = {
      read: (target, position) =>
        reading(path, () => {
          if (readFully(fd, target, position) < target.length) throw new Error('it shrank while it was read');
        }),
    };
    const find = (offset: number, what: 'data' | 'hole'): number =>
      Math.min(file.size, reading(path, () => seek(fd, offset, what)) ?? file.size);
    let allocated = 0;
    function* data(): Generator<Span> {
      for (let start = mayHaveHoles ? find(0, 'data') : 0; start < file.size; ) {
        const end = mayHaveHoles ? find(start + 1, 'hole') : file.size;
        allocated += end - start;
        yield { start, end, source, at: start };
        start = end < file.size ? find(end, 'data') : end;
      }
    }
    try {
      this.#editor.patch(file.id, data());
    } finally {
      closeSync(fd);
    }
    this.#editor.put({ ...file, allocated });
  }
}

/** Streams a directory into an empty tree, with its hard links, holes, owners, times and extended attributes. */
export function importDirectory(editor: TreeEditor, source: string, options: ImportOptions = {}): void {
  new DirectoryImport(editor, options).run(fromText(source));
}
