import { constants as buffers } from 'node:buffer';
import type { ByteString } from '../../base/bytes.js';
import { VarveError } from '../../base/errors.js';
import { decodeName } from '../../base/names.js';
import { PosixError } from '../../base/posix-error.js';
import type { Overlay } from '../../extents/overlay.js';
import { isDirectory, isFile, isSymlink } from '../../scheme/filesystem/inode.js';
import { readFile } from '../../volume/posix/reading.js';
import type { ByteRange, FileStats, Files, FileType } from '../volume.js';
import { checkedOptions, offset, optional, refuseOptions, utf8 } from './arguments.js';
import { fileType } from './file-type.js';
import type { Guard } from './guard.js';
import { existing, namesOf, resolveNames, withPaths } from './volume-path.js';

const PIECE_BYTES = 2 ** 20;
const PAGE_ENTRIES = 256;
const LARGEST_BUFFER = Math.min(buffers.MAX_LENGTH, 2 ** 31);

/** A tree to read, which stays whole until it is released. */
export interface Borrowed {
  readonly view: Overlay;
  release(): void;
}

/** Calls `use` before any later change is made. */
export type Borrow = <T>(use: (tree: Borrowed) => T) => Promise<T>;

function* piecesOf(
  tree: Borrowed,
  path: string,
  range: ByteRange | undefined,
  largest: number,
): Generator<Buffer> {
  const { start = 0, end = Infinity } = checkedOptions(range, { start: offset, end: offset });
  const file = existing(tree.view, path);
  const until = Math.min(end, file.size);
  if (!isFile(file)) throw new VarveError('refused', `${path || '.'} is a ${fileType(file)}, not a file`);
  if (file.size > largest)
    throw new VarveError('refused', `${path} is too large to read at once`, 'use `read`');
  for (let at = start; at < until; at += PIECE_BYTES) {
    const piece = Buffer.allocUnsafe(Math.min(PIECE_BYTES, until - at));
    const count = readFile(tree.view, file.id, at, piece);
    if (count > 0) yield piece.subarray(0, count);
  }
}

export class FileReader implements Files {
  readonly #guard: Guard;
  readonly #borrow: Borrow;

  constructor(guard: Guard, borrow: Borrow) {
    this.#guard = guard;
    this.#borrow = borrow;
  }

  stat(path: string): Promise<FileStats | undefined> {
    return this.#atOnce(path, ({ view }) => {
      const inode = resolveNames(view, namesOf(path));
      if (inode === undefined) return undefined;
      const { mode, uid, gid, nlink: links, size, mtime: mtimeNs } = inode;
      const target = isSymlink(inode) ? decodeName(inode.target) : undefined;
      return { type: fileType(inode), mode: mode & 0o7777, uid, gid, links, size, mtimeNs, target };
    });
  }

  list(path = '', options?: never): AsyncIterableIterator<{ name: string; type: FileType }> {
    return this.#streamed(path, function* (tree) {
      refuseOptions('list', options);
      const directory = existing(tree.view, path);
      if (!isDirectory(directory)) throw new PosixError('ENOTDIR');
      // In pages, because the caller may change the directory between any two entries.
      for (let after: ByteString | undefined = ''; after !== undefined; ) {
        const page = [];
        for (const entry of tree.view.entries(directory.id, after))
          if (page.push(entry) === PAGE_ENTRIES) break;
        for (const [name, entry] of page) yield { name: decodeName(name), type: fileType(entry) };
        after = page[PAGE_ENTRIES - 1]?.[0];
      }
    });
  }

  readFile(path: string): Promise<Buffer>;
  readFile(path: string, encoding: 'utf8'): Promise<string>;
  readFile(path: string, encoding?: 'utf8'): Promise<Buffer | string> {
    return this.#atOnce(path, (tree) => {
      const isText = optional(utf8, 'the encoding', encoding) !== undefined;
      const pieces = [...piecesOf(tree, path, {}, isText ? buffers.MAX_STRING_LENGTH : LARGEST_BUFFER)];
      const bytes = pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
      return isText ? bytes.toString() : bytes;
    });
  }

  read(path: string, range?: ByteRange): AsyncIterableIterator<Buffer> {
    return this.#streamed(path, (tree) => piecesOf(tree, path, range, Infinity));
  }

  #atOnce<T>(path: string, read: (tree: Borrowed) => T): Promise<T> {
    const use = (tree: Borrowed): T => {
      try {
        return read(tree);
      } catch (error) {
        throw withPaths([path], error);
      } finally {
        tree.release();
      }
    };
    return this.#guard.readLater(() => this.#borrow(use));
  }

  async *#streamed<T>(path: string, items: (tree: Borrowed) => Iterable<T>): AsyncIterableIterator<T> {
    const tree = await this.#guard.readLater(() => this.#borrow((borrowed) => borrowed));
    try {
      yield* this.#guard.stream(function* () {
        try {
          yield* items(tree);
        } catch (error) {
          throw withPaths([path], error);
        }
      });
    } finally {
      tree.release();
    }
  }
}
