import { constants as buffers } from 'node:buffer';
import { constants } from 'node:fs';
import type { ByteString } from '../../base/bytes.js';
import { reasonOf, VarveError } from '../../base/errors.js';
import { decodeName, encodeName } from '../../base/names.js';
import { PosixError } from '../../base/posix-error.js';
import type { Overlay } from '../../extents/overlay.js';
import {
  type Attributes,
  isDirectory,
  isFile,
  isSymlink,
  ROOT_ID,
  typeOf,
} from '../../scheme/filesystem/inode.js';
import { lookup, readFile } from '../../volume/posix/reading.js';
import { attributesOf } from '../../volume/posix/working-state.js';
import type { FileStats, Files, FileType } from '../volume.js';
import type { Guard } from './guard.js';

const PIECE_BYTES = 2 ** 20;
const PAGE_ENTRIES = 256;
const TYPES: Record<number, FileType> = {
  [constants.S_IFREG]: 'file',
  [constants.S_IFDIR]: 'directory',
  [constants.S_IFLNK]: 'symlink',
  [constants.S_IFIFO]: 'fifo',
  [constants.S_IFSOCK]: 'socket',
  [constants.S_IFCHR]: 'character-device',
  [constants.S_IFBLK]: 'block-device',
};
const CODES = { ENOENT: 'not-found', ESTALE: 'not-found', EEXIST: 'exists', ENOSPC: 'no-space' } as const;

const fileType = ({ mode }: { mode: number }): FileType => TYPES[typeOf(mode)] as FileType;

/** For callers that no compiler checks. */
export function checkedText(what: string, value: unknown): string {
  if (typeof value === 'string') return value;
  const hint = value instanceof Uint8Array ? 'write a byte that is not UTF-8 as U+DC80 to U+DCFF' : undefined;
  throw new VarveError('usage', `${what} must be a string`, hint);
}

export function namesOf(path: string): ByteString[] {
  const names = encodeName(checkedText('a path', path))
    .split('/')
    .filter((name) => name !== '' && name !== '.');
  if (!names.includes('..')) return names;
  throw new VarveError('usage', `the path ${path} has ".." in it`, "count from the volume's root");
}

/** Adds the path to an errno, which stays as the error's cause. */
export function withPath(path: string, error: unknown): unknown {
  if (!(error instanceof PosixError)) return error;
  const code = CODES[error.code as keyof typeof CODES] ?? 'refused';
  return new VarveError(code, `${path || '.'}: ${reasonOf(error)}`, undefined, error);
}

export function resolveNames(view: Overlay, names: ByteString[]): Attributes | undefined {
  let inode: Attributes | undefined = attributesOf(view, ROOT_ID);
  for (const name of names) inode = inode && isDirectory(inode) ? lookup(view, inode.id, name) : undefined;
  return inode;
}

/** A tree to read, which stays whole until it is released. */
export interface Borrowed {
  readonly view: Overlay;
  release(): void;
}

export class FileReader implements Files {
  readonly #guard: Guard;
  readonly #borrow: () => Promise<Borrowed>;

  constructor(guard: Guard, borrow: () => Promise<Borrowed>) {
    this.#guard = guard;
    this.#borrow = borrow;
  }

  async stat(path: string): Promise<FileStats | undefined> {
    for await (const inode of this.#using(path, ({ view }) => [resolveNames(view, namesOf(path))])) {
      if (inode === undefined) break;
      const { mode, uid, gid, nlink: links, size, mtime: mtimeNs } = inode;
      const target = isSymlink(inode) ? decodeName(inode.target) : undefined;
      return { type: fileType(inode), mode: mode & 0o7777, uid, gid, links, size, mtimeNs, target };
    }
    return undefined;
  }

  list(path = ''): AsyncIterableIterator<{ name: string; type: FileType }> {
    return this.#using(path, function* (tree) {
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

  async readFile(path: string): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for await (const piece of this.#pieces(
      path,
      0,
      Number.POSITIVE_INFINITY,
      Math.min(buffers.MAX_LENGTH, 2 ** 31),
    )) {
      pieces.push(piece);
    }
    return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
  }

  read(
    path: string,
    { start = 0, end = Number.POSITIVE_INFINITY }: Parameters<Files['read']>[1] = {},
  ): AsyncIterableIterator<Buffer> {
    return this.#pieces(path, start, end, Number.POSITIVE_INFINITY);
  }

  #pieces(path: string, start: number, end: number, largest: number): AsyncIterableIterator<Buffer> {
    return this.#using(path, function* (tree) {
      const file = existing(tree.view, path);
      const until = Math.min(end, file.size);
      if (!isFile(file)) throw new VarveError('refused', `${path || '.'} is a ${fileType(file)}, not a file`);
      if (![start, until].every((offset) => Number.isSafeInteger(offset) && offset >= 0)) {
        throw new VarveError('usage', `${start} to ${end} is not a range of bytes`);
      }
      if (file.size > largest)
        throw new VarveError('refused', `${path} is too large for one buffer`, 'use `read`');
      for (let offset = start; offset < until; offset += PIECE_BYTES) {
        const piece = Buffer.allocUnsafe(Math.min(PIECE_BYTES, until - offset));
        const count = readFile(tree.view, file.id, offset, piece);
        if (count > 0) yield piece.subarray(0, count);
      }
    });
  }

  async *#using<T>(path: string, items: (tree: Borrowed) => Iterable<T>): AsyncIterableIterator<T> {
    const tree = await this.#guard.readLater(this.#borrow);
    try {
      yield* this.#guard.stream(function* () {
        try {
          yield* items(tree);
        } catch (error) {
          throw withPath(path, error);
        }
      });
    } finally {
      tree.release();
    }
  }
}

export function existing(view: Overlay, path: string): Attributes {
  const inode = resolveNames(view, namesOf(path));
  if (inode === undefined) throw new PosixError('ENOENT');
  return inode;
}
