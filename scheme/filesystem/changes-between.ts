import { filesystemScheme } from './filesystem-scheme.js';
import { diffPaths, type PathChange } from './path-diff.js';
import { Tree } from './tree.js';

/** With no `from`, as before the first snapshot, everything under the root is added. */
export function* changesBetween(from: Tree | undefined, to: Tree): Generator<PathChange> {
  for (const change of diffPaths(from ?? new Tree(to.store, filesystemScheme.empty(to.store)), to)) {
    if (from !== undefined || change.path !== '') yield change;
  }
}
