import type { ByteString } from '../../base/bytes.js';
import { PosixError } from '../../base/posix-error.js';
import { type InodeId, isDirectory, ROOT_ID } from '../../scheme/filesystem/inode.js';
import type { Filesystem } from '../filesystem.js';
import type { Found, Place } from '../view.js';

const HIDDEN_NAME = /\/\.fuse_hidden[0-9a-f]{8}([0-9a-f]{8})$/;

export const placeOf = ({ view, attributes }: Found): Place => ({ view, id: attributes.id });
const nameOf = (path: ByteString): ByteString => path.slice(path.lastIndexOf('/') + 1);

/**
 * Finds inodes by libfuse's paths, which start with a slash. To keep a path for an open file that is removed,
 * libfuse renames it to `.fuse_hidden…`. Such a name lives only here, so no listing or snapshot has it.
 */
export class Paths {
  readonly #filesystem: Filesystem;
  readonly #hidden = new Map<ByteString, { directory: InodeId; id: InodeId | undefined }>();
  /** The serial numbers of names that libfuse has made up and not yet used. */
  readonly #madeUp = new Set<number>();
  #madeUpCount = 0;

  constructor(filesystem: Filesystem) {
    this.#filesystem = filesystem;
  }

  find(path: ByteString): Found | undefined {
    const { live } = this.#filesystem;
    const hidden = this.#hidden.get(nameOf(path));
    if (hidden !== undefined) {
      const attributes = hidden.id === undefined ? undefined : live.content.attributes(hidden.id);
      return attributes && { view: live, attributes };
    }
    let found: Found | undefined = { view: live, attributes: live.attributes(ROOT_ID) };
    for (const name of path.split('/')) {
      if (name === '') continue;
      if (found === undefined || !isDirectory(found.attributes)) return undefined;
      found = this.#filesystem.lookup(placeOf(found), name);
    }
    return found;
  }

  get(path: ByteString): Found {
    const found = this.find(path);
    if (found === undefined) throw new PosixError('ENOENT');
    return found;
  }

  /** The inode's id, for an operation that changes it. */
  writable(path: ByteString): InodeId {
    return this.#filesystem.writable(placeOf(this.get(path)));
  }

  split(path: ByteString): [directory: Place, name: ByteString] {
    return [placeOf(this.get(path.slice(0, path.lastIndexOf('/')))), nameOf(path)];
  }

  isHidden(path: ByteString): boolean {
    return this.#hidden.has(nameOf(path));
  }

  /** Whether libfuse has just made this name up. A program may choose one like it, and that is a plain name. */
  isMadeUp(path: ByteString, madeUpCount: number): boolean {
    while (this.#madeUpCount < madeUpCount) this.#madeUp.add(++this.#madeUpCount);
    return this.#madeUp.has(serialOf(path));
  }

  hide(path: ByteString, directory: InodeId, id: InodeId | undefined): void {
    this.#madeUp.delete(serialOf(path));
    this.#hidden.set(nameOf(path), { directory, id });
  }

  /** False if the path was not a hidden one. */
  forget(path: ByteString): boolean {
    return this.#hidden.delete(nameOf(path));
  }

  hasHidden(directory: InodeId): boolean {
    for (const hidden of this.#hidden.values()) if (hidden.directory === directory) return true;
    return false;
  }
}

const serialOf = (path: ByteString): number => Number.parseInt(HIDDEN_NAME.exec(path)?.[1] ?? '0', 16);
