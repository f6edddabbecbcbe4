// A diff file by file, as a patch needs it.
import { isDirectory } from './inode.js';
import type { PathChange } from './path-diff.js';
import { joinPath, type Tree, type TreePath } from './tree.js';

function isInAny(path: TreePath, tops: ReadonlySet<TreePath>): boolean {
  for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) {
    if (tops.has(path.slice(0, end))) return true;
  }
  return false;
}

/** What a renamed directory holds under the same names as before. The diff reports the rest by itself. */
function* carriedAlong(from: Tree, to: Tree, rename: PathChange): Generator<PathChange> {
  const waiting = [rename];
  for (let next = waiting.pop(); next !== undefined; next = waiting.pop()) {
    yield next;
    const { before, after } = next;
    if (before === undefined || after === undefined || !isDirectory(after)) continue;
    for (const [name, entry] of to.entries(after)) {
      const old = from.lookup(before, name);
      if (old === undefined || isDirectory(old) !== isDirectory(entry)) continue;
      const child: PathChange = {
        kind: 'renamed',
        path: joinPath(next.path, name),
        from: joinPath(next.from ?? '', name),
        before: from.child(before, old),
        after: to.child(after, entry),
      };
      if (isDirectory(entry)) waiting.push(child);
      else yield child;
    }
  }
}

/**
 * Restates the changes between two trees so that each path has one: a renamed directory is followed by a rename of
 * each thing in it, and a rename stands also for any change to what was renamed.
 */
export function* fileChanges(from: Tree, to: Tree, changes: Iterable<PathChange>): Generator<PathChange> {
  const renamed = new Set<TreePath>();
  for (const change of changes) {
    if (change.kind === 'renamed') {
      renamed.add(change.path);
      yield* carriedAlong(from, to, change);
    } else if (change.before === undefined || change.after === undefined || !isInAny(change.path, renamed)) {
      yield change;
    }
  }
}
