import { damaged } from '../../base/errors.js';
import { checkedName, type NamedEntry } from './directory-tree.js';
import { type Inode, isDirectory } from './inode.js';
import { joinPath, type Tree, type TreePath } from './tree.js';

export interface Visit {
  readonly path: TreePath;
  readonly inode: Inode;
  /** Set on a directory's second visit, after all that it holds. */
  readonly isLeaving?: true;
}

export interface WalkOptions {
  /** Whether to visit a path, and what is under it. */
  includes?: (path: TreePath) => boolean;
  /** Whether to list a directory. It is asked after the directory's first visit. */
  enters?: (visit: Visit) => boolean;
  /** Hears of what cannot be read, and the walk goes on. Without it, the walk throws. */
  onError?: (path: TreePath, error: unknown) => void;
}

/** The tree may come from anyone, so no name may lead elsewhere and no directory back into itself. */
function childOf(tree: Tree, parent: Inode, [name, entry]: NamedEntry): Inode {
  checkedName(name);
  const inode = tree.child(parent, entry);
  if (!isDirectory(inode)) return inode;
  const [link] = tree.links(inode);
  if (link?.parent === parent.id && link.name === name) return inode;
  throw damaged(`directory ${inode.id} is listed outside its parent`);
}

/** Visits `top` and all under it, depth first and in name order. */
export function* walkTree(tree: Tree, top: Visit, options: WalkOptions = {}): Generator<Visit> {
  const { includes, enters, onError } = options;
  const stack: [directory: Visit, entries: Iterator<NamedEntry>][] = [];
  for (let visit: Visit | undefined = top; ; ) {
    if (visit !== undefined) {
      yield visit;
      if (isDirectory(visit.inode) && (enters?.(visit) ?? true))
        stack.push([visit, tree.uncheckedEntries(visit.inode)]);
    }
    const [directory, entries] = stack.at(-1) ?? [];
    if (directory === undefined || entries === undefined) return;
    let path = directory.path;
    let isDone = false;
    visit = undefined;
    try {
      const next = entries.next();
      isDone = next.done === true;
      if (!isDone) path = joinPath(path, next.value[0]);
      if (!isDone && (includes?.(path) ?? true))
        visit = { path, inode: childOf(tree, directory.inode, next.value) };
    } catch (error) {
      if (onError === undefined) throw error;
      onError(path, error);
    }
    if (!isDone) continue;
    stack.pop();
    yield { ...directory, isLeaving: true };
  }
}
