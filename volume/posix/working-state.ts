import { PosixError } from '../../base/posix-error.js';
import type { Overlay } from '../../extents/overlay.js';
import type { WriteBuffer } from '../../extents/write-buffer.js';
import type { Attributes, InodeId } from '../../scheme/filesystem/inode.js';

/**
 * What the POSIX operations act on. Each of them checks and reads all that it needs before its first change,
 * so one that throws has changed nothing. Permissions are the caller's to check, as the kernel does.
 */
export interface WorkingState {
  readonly view: Overlay;

  /**
   * Starts a change that adds about `growth` bytes, which is zero for one that only removes. Throws `NotReady`
   * while the flush is behind or a command has the tree, and a `PosixError` when there is no room.
   */
  change(growth: number): WriteBuffer;

  /** Whether something may still use the inode after its last name is gone. */
  isHeld(id: InodeId): boolean;
}

/** About what a change to attributes or names adds to the store. */
export const METADATA_GROWTH = 512;

export function attributesOf(view: Overlay, id: InodeId): Attributes {
  const attributes = view.attributes(id);
  if (attributes === undefined) throw new PosixError('ESTALE');
  return attributes;
}
