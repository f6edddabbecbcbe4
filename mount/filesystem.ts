import { statfsSync } from 'node:fs';
import { constants } from 'node:os';
import { type ByteString, fromText, toText } from '../base/bytes.js';
import { codeOf, present, toVarveError } from '../base/errors.js';
import { PosixError } from '../base/posix-error.js';
import { type Attributes, type InodeId, isDirectory, ROOT_ID } from '../scheme/filesystem/inode.js';
import { FileData } from '../volume/posix/file-data.js';
import { Metadata } from '../volume/posix/metadata.js';
import { Names, RESERVED_NAME } from '../volume/posix/names.js';
import type { NewInode } from '../volume/posix/new-inode.js';
import { Folder, HistoryFolder } from './history-folder.js';
import type { Source } from './source.js';
import { type Found, type Place, TreeView, type View } from './view.js';

export const BLOCK_BYTES = 4096;

/** In blocks of `BLOCK_BYTES`. */
export interface Capacity {
  blocks: number;
  freeBlocks: number;
  files: number;
  freeFiles: number;
}

/** A directory's stored size counts its entries, but programs expect bytes. */
export const shownSize = (inode: Attributes): number => (isDirectory(inode) ? BLOCK_BYTES : inode.size);

/** `st_blocks`, which is in units of 512 bytes. */
export const shownBlocks = (inode: Attributes): number =>
  Math.ceil((isDirectory(inode) ? BLOCK_BYTES : inode.allocated) / BLOCK_BYTES) * 8;

/** The operations that both drivers serve: the live tree, with `.varve` in its root. */
export class Filesystem {
  readonly source: Source;
  readonly live: View;
  readonly names: Names;
  readonly data: FileData;
  readonly metadata: Metadata;
  readonly log: (error: unknown) => void;
  readonly #history: HistoryFolder;
  readonly #author: string;

  /** `author` signs the snapshots that `mkdir` takes. `log` hears of failures that an errno cannot explain. */
  constructor(source: Source, author: string, log: (error: unknown) => void) {
    const { state } = source;
    const { absent } = source.repository.store;
    // A request that needs a fetch is parked, and the others go on.
    if (absent !== undefined) absent.mayWait = false;
    this.source = source;
    this.live = new TreeView('', 0, () => state.view);
    this.names = new Names(state);
    this.data = new FileData(state);
    this.metadata = new Metadata(state);
    this.log = log;
    this.#history = new HistoryFolder(source.repository, () => source.revisions());
    this.#author = author;
  }

  lookup({ view, id }: Place, name: ByteString): Found | undefined {
    if (id !== ROOT_ID || view !== this.live || name !== RESERVED_NAME) return view.lookup(id, name);
    const { top } = this.#history;
    return { view: top, attributes: top.attributes(ROOT_ID) };
  }

  /** The inode's id, for an operation that changes it. */
  writable({ view, id }: Place): InodeId {
    if (view !== this.live) throw new PosixError('EROFS');
    return id;
  }

  create(directory: Place, name: ByteString, wanted: NewInode): Found {
    return { view: this.live, attributes: this.names.create(this.writable(directory), name, wanted) };
  }

  /** In `.varve/tags` this takes a snapshot, and so answers later. */
  makeDirectory(directory: Place, name: ByteString, wanted: NewInode): Found | Promise<Found> {
    const { view } = directory;
    if (!(view instanceof Folder) || view.tagPrefix === undefined)
      return this.create(directory, name, wanted);
    if (fromText(toText(name)) !== name) throw new PosixError('EILSEQ');
    return this.#snapshot(view.tagPrefix + toText(name)).then(() => present(view.lookup(ROOT_ID, name)));
  }

  async sync(): Promise<void> {
    await this.source.workspace?.sync();
  }

  /** The store's disk, less what the buffer still needs. An inode takes well under a block. */
  capacity(): Capacity {
    const { repository, workspace } = this.source;
    const { blocks, bsize } = statfsSync(repository.access.path);
    const freeBlocks = Math.floor((workspace?.availableBytes ?? 0) / BLOCK_BYTES);
    const files = this.live.content.tree.inodeMap.count() + freeBlocks;
    return { blocks: Math.floor((blocks * bsize) / BLOCK_BYTES), freeBlocks, files, freeFiles: freeBlocks };
  }

  /** The positive errno for a failed request. Anything but an ordinary refusal is logged. */
  errnoOf(error: unknown): number {
    if (error instanceof PosixError) return -error.errno;
    if (toVarveError(error).code === 'no-space') return constants.errno.ENOSPC;
    this.log(error);
    return codeOf(error) === 'pruned' ? constants.errno.ENODATA : constants.errno.EIO;
  }

  async #snapshot(tag: string): Promise<void> {
    const { workspace } = this.source;
    if (workspace === undefined) throw new PosixError('EROFS');
    try {
      await workspace.execute('snapshot', { message: tag, author: this.#author, tag });
    } catch (error) {
      if (codeOf(error) === 'usage') throw new PosixError('EINVAL');
      throw codeOf(error) === 'exists' ? new PosixError('EEXIST') : error;
    }
  }
}
