import type { ByteString } from '../../base/bytes.js';
import { now } from '../../base/clock.js';
import { codeOf } from '../../base/errors.js';
import { NotReady, PosixError } from '../../base/posix-error.js';
import type { WriteBuffer } from '../../extents/write-buffer.js';
import { entryFor } from '../../scheme/filesystem/directory-tree.js';
import {
  type Attributes,
  type InodeId,
  isDirectory,
  isValidName,
  MAX_LINKS,
  ROOT_ID,
} from '../../scheme/filesystem/inode.js';
import { idBeyond, randomId } from '../../scheme/filesystem/tree-editor.js';
import { type NewInode, newInode } from './new-inode.js';
import { lookup } from './reading.js';
import { attributesOf, METADATA_GROWTH, type WorkingState } from './working-state.js';

/** In the root, this name belongs to the view of history. */
export const RESERVED_NAME = '.varve';

export type RenameMode = 'replace' | 'no-replace' | 'exchange';

/** A name in a live directory, and what it leads to. */
interface Slot {
  directory: Attributes;
  name: ByteString;
  occupant: Attributes | undefined;
}

/** The operations that change directories. */
export class Names {
  readonly #state: WorkingState;
  #nextId = randomId();

  constructor(state: WorkingState) {
    this.#state = state;
  }

  /** `creat`, `mkdir`, `mknod` and `symlink`. */
  create(directory: InodeId, name: ByteString, wanted: NewInode): Attributes {
    const buffer = this.#state.change(METADATA_GROWTH);
    const slot = this.#slot(directory, name);
    if (slot.occupant !== undefined) throw new PosixError('EEXIST');
    const time = now();
    const created = newInode(this.#newId(), slot.directory, wanted, time);
    buffer.setInode(created);
    this.#fill(buffer, slot, created, time);
    return created;
  }

  /** `O_TMPFILE`. The caller must hold the inode, and release it. */
  createUnnamed(directory: InodeId, wanted: NewInode): Attributes {
    const buffer = this.#state.change(METADATA_GROWTH);
    const parent = attributesOf(this.#state.view, directory);
    const created = { ...newInode(this.#newId(), parent, wanted, now()), nlink: 0 };
    buffer.setInode(created);
    return created;
  }

  link(id: InodeId, directory: InodeId, name: ByteString): Attributes {
    const buffer = this.#state.change(METADATA_GROWTH);
    const slot = this.#slot(directory, name);
    const old = attributesOf(this.#state.view, id);
    if (slot.occupant !== undefined) throw new PosixError('EEXIST');
    if (isDirectory(old)) throw new PosixError('EPERM');
    if (old.nlink >= MAX_LINKS) throw new PosixError('EMLINK');
    const linked = { ...old, nlink: old.nlink + 1, ctime: now() };
    buffer.prepare(old);
    buffer.setInode(linked);
    this.#fill(buffer, slot, linked, linked.ctime);
    return linked;
  }

  /** `unlink`, or with `wantsDirectory`, `rmdir`. */
  remove(directory: InodeId, name: ByteString, wantsDirectory: boolean): void {
    const buffer = this.#state.change(0);
    const slot = this.#slot(directory, name);
    if (slot.occupant === undefined) throw new PosixError('ENOENT');
    checkRemovable(slot.occupant, wantsDirectory);
    const time = now();
    this.#fill(buffer, slot, undefined, time);
    this.#unlink(buffer, slot.occupant, time);
  }

  rename(
    from: InodeId,
    oldName: ByteString,
    to: InodeId,
    newName: ByteString,
    mode: RenameMode = 'replace',
  ): void {
    const buffer = this.#state.change(0);
    const [source, destination] = [this.#slot(from, oldName), this.#slot(to, newName)];
    const [moved, displaced] = [source.occupant, destination.occupant];
    if (moved === undefined || (mode === 'exchange' && displaced === undefined))
      throw new PosixError('ENOENT');
    if (mode === 'no-replace' && displaced !== undefined) throw new PosixError('EEXIST');
    if (moved.id === displaced?.id) return;
    const returned = mode === 'exchange' ? displaced : undefined;
    if (from !== to) {
      this.#checkOutside(moved, to);
      if (returned !== undefined) this.#checkOutside(returned, from);
    }
    if (displaced !== undefined && returned === undefined) checkRemovable(displaced, isDirectory(moved));

    const time = now();
    const left = this.#fill(buffer, source, returned, time);
    this.#fill(buffer, from === to ? { ...destination, directory: left } : destination, moved, time);
    buffer.setInode({ ...moved, parent: isDirectory(moved) ? to : 0, ctime: time });
    if (returned !== undefined)
      buffer.setInode({ ...returned, parent: isDirectory(returned) ? from : 0, ctime: time });
    else if (displaced !== undefined) this.#unlink(buffer, displaced, time);
  }

  /** Says that nothing holds the inode any more, which ends it if it has no name. */
  release(id: InodeId): void {
    if (this.#state.isHeld(id) || this.#state.view.attributes(id)?.nlink !== 0) return;
    this.#state.change(0).dropInode(id);
  }

  #slot(id: InodeId, name: ByteString): Slot {
    const occupant = lookup(this.#state.view, id, name);
    const directory = attributesOf(this.#state.view, id);
    if (!isValidName(name)) throw new PosixError('EINVAL');
    if (id === ROOT_ID && name === RESERVED_NAME) throw new PosixError('EPERM');
    if (directory.nlink === 0) throw new PosixError('ENOENT');
    return { directory, name, occupant };
  }

  /** Puts `child` in the slot, or empties it. Returns the directory as it then is. */
  #fill(buffer: WriteBuffer, slot: Slot, child: Attributes | undefined, time: bigint): Attributes {
    const { directory, name, occupant } = slot;
    const subdirectories = (inode: Attributes | undefined): number => (inode && isDirectory(inode) ? 1 : 0);
    const size = directory.size + (child ? 1 : 0) - (occupant ? 1 : 0);
    const nlink = directory.nlink + subdirectories(child) - subdirectories(occupant);
    const updated = { ...directory, size, nlink, mtime: time, ctime: time };
    buffer.setEntry(directory.id, name, child ? entryFor(child) : null);
    buffer.setInode(updated);
    return updated;
  }

  #unlink(buffer: WriteBuffer, inode: Attributes, time: bigint): void {
    const nlink = isDirectory(inode) ? 0 : inode.nlink - 1;
    if (nlink === 0 && !this.#state.isHeld(inode.id)) buffer.dropInode(inode.id);
    else buffer.setInode({ ...inode, nlink, parent: 0, ctime: time });
  }

  /** The kernel checks this too, but against names that a restore may just have changed. */
  #checkOutside(moved: Attributes, destination: InodeId): void {
    if (!isDirectory(moved)) return;
    for (let id = destination; id !== ROOT_ID; id = attributesOf(this.#state.view, id).parent) {
      if (id === moved.id) throw new PosixError('EINVAL');
    }
  }

  #newId(): InodeId {
    const { view } = this.#state;
    try {
      while (view.attributes(this.#nextId) !== undefined) this.#nextId = randomId();
    } catch (error) {
      // That part of a lazy clone's tree is not here. Past its last id there is nothing to fetch, now or in the flush.
      const isAway = error instanceof NotReady || codeOf(error) === 'unavailable';
      const beyond = isAway ? idBeyond(view.tree) : undefined;
      if (beyond === undefined || view.attributes(beyond) !== undefined) throw error;
      this.#nextId = beyond;
    }
    return this.#nextId++;
  }
}

function checkRemovable(inode: Attributes, wantsDirectory: boolean): void {
  if (isDirectory(inode) !== wantsDirectory) throw new PosixError(wantsDirectory ? 'ENOTDIR' : 'EISDIR');
  if (wantsDirectory && inode.size > 0) throw new PosixError('ENOTEMPTY');
}
