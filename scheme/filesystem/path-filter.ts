// Narrowing a diff to some paths, and following those paths into the past.
import { sameContent, sameMetadata } from './compare.js';
import { type Inode, isDirectory, typeOf } from './inode.js';
import { type NamedFile, pairByLikeness } from './merge/likeness.js';
import { diffPaths, type PathChange } from './path-diff.js';
import type { Tree, TreePath } from './tree.js';

const isUnder = (path: TreePath, top: TreePath): boolean =>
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

const namedFile = (path: TreePath, inode: Inode): NamedFile & { path: TreePath } => ({
  path,
  name: path.slice(path.lastIndexOf('/') + 1),
  inode,
});

function* deletedFiles(before: Tree, after: Tree): Generator<ReturnType<typeof namedFile>> {
  for (const change of diffPaths(before, after)) {
    if (change.kind === 'deleted' && change.before) yield namedFile(change.path, change.before);
  }
}

/** Where `before` has what `after` has at `path`: the same path, unless it or a directory above it was renamed. */
export function formerPath(before: Tree, after: Tree, path: TreePath): TreePath {
  const current = after.resolve(path);
  if (before.resolve(path) !== undefined || current === undefined) return path;
  for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) {
    const inode = after.resolve(path.slice(0, end));
    const twin = inode && before.inode(inode.id);
    if (inode === undefined || twin === undefined || typeOf(twin.mode) !== typeOf(inode.mode)) continue;
    for (const old of before.paths(twin)) {
      const candidate = old + path.slice(end);
      if (after.resolve(old) === undefined && before.resolve(candidate) !== undefined) return candidate;
    }
  }
  // It may have been moved and then saved by an editor.
  const [pair] = pairByLikeness(after, [namedFile(path, current)], deletedFiles(before, after));
  return pair?.[1].path ?? path;
}
