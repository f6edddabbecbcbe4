// Narrowing a diff to some paths, and following those paths into the past.
import { sameContent, sameMetadata } from './compare.js';
import { isDirectory, typeOf } from './inode.js';
import { diffPaths, type PathChange } from './path-diff.js';
import type { Tree, TreePath } from './tree.js';

export const isUnder = (path: TreePath, top: TreePath): boolean =>
  top === '' || path === top || path.startsWith(`${top}/`);

/** Whether a change is at or under one of the paths, on either side. No paths means all of them. */
export function isAmong(
  { path, from }: { path: TreePath; from?: TreePath | undefined },
  paths: readonly TreePath[],
): boolean {
  return (
    paths.length === 0 ||
    paths.some((top) => isUnder(path, top) || (from !== undefined && isUnder(from, top)))
  );
}

/** The changes that concern the paths, which includes the rename of a directory above one. */
export function* changesAt(changes: Iterable<PathChange>, paths: readonly TreePath[]): Generator<PathChange> {
  for (const change of changes) {
    const { path, from } = change;
    const movesOne = from !== undefined && paths.some((each) => isUnder(each, path) || isUnder(each, from));
    if (movesOne || isAmong(change, paths)) yield change;
  }
}

export function differsAt(before: Tree | undefined, after: Tree, path: TreePath): boolean {
  const [old, current] = [before?.resolve(path), after.resolve(path)];
  if (before === undefined || old === undefined || current === undefined) return old !== current;
  if (!isDirectory(old) || !isDirectory(current)) {
    return !sameMetadata(old, current) || !sameContent(after, old, current);
  }
  return changesAt(diffPaths(before, after), [path]).next().done !== true;
}

/** Where `before` has what `after` has at `path`: the same path, unless it or a directory above it was renamed. */
export function formerPath(before: Tree, after: Tree, path: TreePath): TreePath {
  if (before.resolve(path) !== undefined || after.resolve(path) === undefined) return path;
  for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) {
    const inode = after.resolve(path.slice(0, end));
    const twin = inode && before.inode(inode.id);
    if (inode === undefined || twin === undefined || typeOf(twin.mode) !== typeOf(inode.mode)) continue;
    for (const old of before.paths(twin)) {
      const candidate = old + path.slice(end);
      if (after.resolve(old) === undefined && before.resolve(candidate) !== undefined) return candidate;
    }
  }
  return path;
}
