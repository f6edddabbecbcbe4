import { constants } from 'node:fs';
import type { ByteString } from '../../base/bytes.js';
import { PosixError, whenReady } from '../../base/posix-error.js';
import { type InodeId, isDirectory, isFile, isSymlink, ROOT_ID } from '../../scheme/filesystem/inode.js';
import { FileData } from '../../volume/posix/file-data.js';
import { Metadata } from '../../volume/posix/metadata.js';
import { Names } from '../../volume/posix/names.js';
import type { NewInode } from '../../volume/posix/new-inode.js';
import { lookup } from '../../volume/posix/reading.js';
import { attributesOf } from '../../volume/posix/working-state.js';
import type { Workspace } from '../../volume/workspace.js';
import type { FileContent } from '../volume.js';
import { callersFailure, isObject, mode as permissions, textOrBytes, wrongType } from './arguments.js';
import { existing, namesOf, pathBytes, resolveNames } from './volume-path.js';

const PIECE_BYTES = 2 ** 20;

const owned = (mode: number): NewInode => ({
  mode,
  uid: process.getuid?.() ?? 0,
  gid: process.getgid?.() ?? 0,
});

const namesDirectory = (path: string): boolean => /\/\.?$/.test(path);

/** An array is not one: all of it is at hand, and no read can be feeding it. */
export const isStream = (content: unknown): content is Iterable<unknown> | AsyncIterable<unknown> =>
  isObject(content) &&
  (Symbol.asyncIterator in content || Symbol.iterator in content) &&
  !(ArrayBuffer.isView(content) || Array.isArray(content));

function bytesOf(given: unknown): Uint8Array {
  const piece = textOrBytes("a file's content", given);
  return typeof piece === 'string' ? Buffer.from(piece) : piece;
}

async function* streamed(content: Iterable<unknown> | AsyncIterable<unknown>): AsyncGenerator<Uint8Array> {
  try {
    for await (const piece of content) yield bytesOf(piece);
  } catch (error) {
    throw callersFailure("the stream of a file's content", error);
  }
}

/** Changes files by path. Each step is run again until the workspace is ready for it, so each may be repeated. */
export class FileEditor {
  readonly #workspace: Workspace;
  readonly #names: Names;
  readonly #data: FileData;
  readonly #metadata: Metadata;

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
    this.#names = new Names(workspace);
    this.#data = new FileData(workspace);
    this.#metadata = new Metadata(workspace);
  }

  /** The old content stays until the first of the new has arrived. */
  async write(path: string, content: FileContent, mode: number, append: boolean): Promise<void> {
    const wanted = owned(constants.S_IFREG | mode);
    const open = (): Promise<InodeId> => whenReady(() => this.#openFile(path, wanted, append));
    let id: InodeId | undefined;
    for await (const bytes of isStream(content) ? streamed(content) : [content].flat().map(bytesOf)) {
      const file = id ?? (await open());
      id = file;
      for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
        const part = bytes.subarray(start, start + PIECE_BYTES);
        await whenReady(() => this.#data.write(file, attributesOf(this.#workspace.view, file).size, part));
      }
    }
    if (id === undefined) await open();
  }

  async mkdir(path: string): Promise<void> {
    await whenReady(() => this.#makeDirectories(namesOf(path)));
  }

  async symlink(target: string, path: string): Promise<void> {
    if (target === '') throw wrongType("a symlink's target", 'a path', target);
    const link = { ...owned(constants.S_IFLNK | 0o777), target: pathBytes("a symlink's target", target) };
    await whenReady(() => this.#names.create(...this.#slotForFile(path), link));
  }

  async chmod(path: string, mode: number): Promise<void> {
    await whenReady(() => {
      const inode = existing(this.#workspace.view, path);
      if (isSymlink(inode)) throw new PosixError('EOPNOTSUPP');
      this.#metadata.set(inode.id, { mode: permissions('a mode', mode) });
    });
  }

  async rename(from: string, to: string): Promise<void> {
    await whenReady(() => {
      const slots = [...this.#slot(from), ...this.#slot(to)] as const;
      if (namesDirectory(to) && !isDirectory(existing(this.#workspace.view, from)))
        throw new PosixError('ENOTDIR');
      this.#names.rename(...slots);
    });
  }

  /** Depth first, with no recursion, and one entry at a time. */
  async remove(path: string, recursive: boolean): Promise<void> {
    const stack = [{ slot: this.#slot(path), after: '' }];
    for (let top = stack.at(-1); top !== undefined; top = stack.at(-1)) {
      const { view } = this.#workspace;
      const { slot } = top;
      const inode = lookup(view, ...slot);
      if (inode === undefined) throw new PosixError('ENOENT');
      const [child] = recursive && isDirectory(inode) ? view.entries(inode.id, top.after) : [];
      if (child === undefined) {
        await whenReady(() => this.#names.remove(...slot, isDirectory(inode)));
        stack.pop();
      } else {
        top.after = child[0];
        stack.push({ slot: [inode.id, child[0]], after: '' });
      }
    }
  }

  #openFile(path: string, wanted: NewInode, append: boolean): InodeId {
    const slot = this.#slotForFile(path);
    const old = lookup(this.#workspace.view, ...slot);
    if (old === undefined) return this.#names.create(...slot, wanted).id;
    if (!isFile(old)) throw new PosixError(isDirectory(old) ? 'EISDIR' : 'EEXIST');
    return append ? old.id : this.#metadata.set(old.id, { size: 0 }).id;
  }

  /** The directory and the last name of a path. */
  #slot(path: string): [InodeId, ByteString] {
    const names = namesOf(path);
    const name = names.pop();
    if (name === undefined) throw new PosixError('EISDIR');
    const directory = resolveNames(this.#workspace.view, names)?.id;
    if (directory === undefined) throw new PosixError('ENOENT');
    return [directory, name];
  }

  /** The same for a new file or symlink, which gets the directories above it. */
  #slotForFile(path: string): [InodeId, ByteString] {
    const names = namesOf(path);
    const name = names.pop();
    if (name === undefined || namesDirectory(path)) throw new PosixError('EISDIR');
    return [this.#makeDirectories(names), name];
  }

  #makeDirectories(names: ByteString[]): InodeId {
    let id = ROOT_ID;
    for (const name of names) {
      const next =
        lookup(this.#workspace.view, id, name) ??
        this.#names.create(id, name, owned(constants.S_IFDIR | 0o755));
      if (!isDirectory(next)) throw new PosixError('ENOTDIR');
      id = next.id;
    }
    return id;
  }
}
