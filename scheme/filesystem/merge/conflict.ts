import type { ByteString } from '../../../base/bytes.js';
import type { MergeRoots, Side } from '../../scheme.js';
import { type InodeId, MAX_NAME_BYTES } from '../inode.js';
import type { Tree, TreePath } from '../tree.js';
import type { TreeEditor } from '../tree-editor.js';
import type { Field } from './metadata.js';

export type Role = keyof MergeRoots;
export type Trees = Record<Role, Tree>;

export const SIDES = ['ours', 'theirs'] as const;
export const otherSide = (side: Side): Side => (side === 'ours' ? 'theirs' : 'ours');

export const CONFLICT_REASONS = [
  'content',
  'binary',
  'both-added',
  'metadata',
  'edit-delete',
  'rename-delete',
  'directory-deleted',
  'both-renamed',
  'file-directory',
  'same-name',
  'cycle',
] as const;

export type ConflictReason = (typeof CONFLICT_REASONS)[number];

/** One step towards a side's layout. Paths are those of the merged tree, before any step. */
export interface Move {
  from: TreePath;
  /** All but the last of `names` are directories to make. With no destination it is removed. */
  to?: { directory: TreePath; names: ByteString[] } | undefined;
  /** How many directories above it the side does not have. They go too, if this leaves them empty. */
  prune: number;
}

/** What a merge could not decide, with all that it takes to decide later. It survives JSON. */
export interface TreeConflict {
  path: TreePath;
  reason: ConflictReason;
  /** Where theirs was put, when both could not have the path. */
  copy?: TreePath | undefined;
  /** The inode in each tree, when a side's content or `fields` are to be taken from there. */
  sources?: Partial<Record<Role, InodeId | undefined>> | undefined;
  fields?: Field[] | undefined;
  moves?: Record<Side, Move[]> | undefined;
}

/** The name with a suffix, and a number too if the directory has that already. */
export function freeName(
  editor: TreeEditor,
  directory: InodeId,
  name: ByteString,
  suffix: string,
): ByteString {
  for (let number = 1; ; number++) {
    const ending = number === 1 ? `.${suffix}` : `.${suffix}-${number}`;
    const room = MAX_NAME_BYTES - ending.length;
    // A cut must not leave part of a UTF-8 sequence.
    const stem = name.length <= room ? name : name.slice(0, room).replace(/[\xc2-\xf4][\x80-\xbf]{0,3}$/, '');
    if (editor.lookup(directory, stem + ending) === undefined) return stem + ending;
  }
}
