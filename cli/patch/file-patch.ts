// One file's change in git's dialect of the unified format, which GNU patch and `git apply` both read.
import { type ByteString, fromText } from '../../base/bytes.js';
import { present } from '../../base/errors.js';
import { sameMetadata } from '../../scheme/filesystem/compare.js';
import { type Inode, isDirectory, isFile, isSymlink } from '../../scheme/filesystem/inode.js';
import type { PathChange } from '../../scheme/filesystem/path-diff.js';
import type { Tree, TreePath } from '../../scheme/filesystem/tree.js';
import { formatBytes, quoteName } from '../text.js';
import { type Opaque, textChange, unifiedLines } from './text-change.js';

/** Git's name for no bytes. Without it, patch will not delete an empty file. */
const EMPTY_BLOB = 'e69de29';

export interface PatchLine {
  bytes: ByteString;
  isHeader: boolean;
}

const header = (text: string): PatchLine => ({ bytes: fromText(text), isHeader: true });
const modeOf = (inode: Inode): string => (isSymlink(inode) ? '120000' : (inode.mode & ~0o7000).toString(8));
const hasText = (inode: Inode): boolean => isFile(inode) || isSymlink(inode);

/** Patch ends a bare name at a space. */
function patchName(path: TreePath): string {
  const name = quoteName(path);
  return name.includes(' ') && !name.startsWith('"') ? `"${name}"` : name;
}

/** A line that patch passes over, for what the format cannot carry. */
function remark(what: string, { path, from }: PathChange, detail: string): PatchLine {
  const names = [from, path].flatMap((name) => (name === undefined ? [] : [quoteName(name || '.')]));
  return header(`${what} ${names.join(' -> ')}: ${detail}`);
}

function summary(why: Opaque, change: PathChange): PatchLine {
  const sizes = [change.before, change.after].flatMap((inode) => (inode ? [formatBytes(inode.size)] : []));
  const verb = change.before && change.after ? 'differs' : change.after ? 'added' : 'deleted';
  return remark(why === 'binary' ? 'Binary file' : 'Large file', change, `${verb}, ${sizes.join(' -> ')}`);
}

function* headers({ path, from = path, before, after }: PathChange): Generator<string> {
  if (before === undefined) yield `new file mode ${modeOf(present(after))}`;
  else if (after === undefined) {
    yield `deleted file mode ${modeOf(before)}`;
    if (before.size === 0) yield `index ${EMPTY_BLOB}..0000000`;
  } else if (modeOf(before) !== modeOf(after))
    yield* [`old mode ${modeOf(before)}`, `new mode ${modeOf(after)}`];
  if (from !== path) yield* [`rename from ${patchName(from)}`, `rename to ${patchName(path)}`];
}

/** Both sides that it has are files, or it has one side, which is a symlink. */
function* section(tree: Tree, change: PathChange): Generator<PatchLine> {
  const { path, from = path, before, after } = change;
  const text = textChange(tree, change);
  const hasHunks = typeof text !== 'string' && text.hunks.length > 0;
  const [old, current] = [patchName(`a/${from}`), patchName(`b/${path}`)];
  // The header alone would make patch create an empty file, or refuse to delete a full one.
  const extended = typeof text === 'string' && !(before && after) ? [] : [...headers(change)];
  if (hasHunks || extended.length > 0) yield* [`diff --git ${old} ${current}`, ...extended].map(header);
  if (typeof text === 'string') yield summary(text, change);
  else if (hasHunks) {
    yield* [`--- ${before ? old : '/dev/null'}`, `+++ ${after ? current : '/dev/null'}`].map(header);
    for (const bytes of unifiedLines(text)) yield { bytes, isHeader: false };
  }
}

function* oneSided(tree: Tree, change: PathChange): Generator<PatchLine> {
  const inode = present(change.before ?? change.after);
  if (hasText(inode)) yield* section(tree, change);
  else if (!isDirectory(inode)) yield remark('Special file', change, change.kind);
  // Patch makes and removes the others along with their files.
  else if (inode.size === 0) yield remark('Empty directory', change, change.kind);
}

/** `change` comes from `fileChanges`, and `tree` is any tree of the store. */
export function* filePatch(tree: Tree, change: PathChange): Generator<PatchLine> {
  const { kind, path, from = path, before, after } = change;
  if (before === undefined || after === undefined) return yield* oneSided(tree, change);
  if (isFile(before) && isFile(after)) yield* section(tree, change);
  else if (kind !== 'metadata') {
    // Patch can neither rename a symlink nor change a file's type.
    yield* oneSided(tree, { kind: 'deleted', path: from, before, after: undefined });
    yield* oneSided(tree, { kind: 'added', path, before: undefined, after });
    if (!isDirectory(after)) return;
  }
  const carried = isFile(after) ? { ...before, mode: (before.mode & ~0o777) | (after.mode & 0o777) } : before;
  if (!sameMetadata(carried, after)) yield remark('Attributes of', change, 'mode, owner or xattrs differ');
}
