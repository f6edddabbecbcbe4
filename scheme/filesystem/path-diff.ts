import type { ByteString } from '../../base/bytes.js';
import { sameButForTimes, sameContent, sameMetadata } from './compare.js';
import type { Entry } from './directory-tree.js';
import { type Inode, type InodeId, isDirectory, ROOT_ID, typeOf } from './inode.js';
import { type EntryChange, joinPath, type Tree, type TreePath } from './tree.js';

export type ChangeKind = 'added' | 'deleted' | 'modified' | 'renamed' | 'metadata';

/**
 * One difference between two trees. `path` is in the new tree, except for `deleted`. A renamed directory is
 * one change; an added or deleted one is followed by all that it holds. A file that was renamed and also
 * changed is two changes, `renamed` and then the other.
 */
export interface PathChange {
  kind: ChangeKind;
  path: TreePath;
  /** The path in the old tree, for `renamed`. */
  from?: TreePath;
  before: Inode | undefined;
  after: Inode | undefined;
}

interface Place {
  path: TreePath;
  inode: Inode;
}

type Side = 'deleted' | 'added';

/** Work that yields changes, and further work to do in place. An explicit stack keeps any depth safe. */
type Steps = Generator<PathChange | Steps>;

/**
 * Compares by path first: a path in both trees is the same file, whatever its inode. Only a path that is gone
 * and a path that is new make a rename, when they lead to the same inode. Times alone are no difference.
 */
class PathDiff {
  readonly #from: Tree;
  readonly #to: Tree;
  /** For each directory of the new tree, the names under which an inode of both trees has changed. */
  readonly #changedNames = new Map<InodeId, Set<ByteString>>();
  /** Places that exist in one tree alone, while their inode is in both, waiting for their other half. */
  readonly #unpaired: Record<Side, Map<InodeId, Place[]>> = { deleted: new Map(), added: new Map() };

  constructor(from: Tree, to: Tree) {
    this.#from = from;
    this.#to = to;
  }

  *steps(): Steps {
    for (const { before, after } of this.#from.diffInodes(this.#to)) {
      if (before && after && !sameButForTimes(before, after)) this.#markPathsTo(after);
    }
    const top = (tree: Tree): Place => ({ path: '', inode: tree.linkedInode(ROOT_ID) });
    yield this.#compare(top(this.#from), top(this.#to));
    // What an unpaired directory holds may still pair up, so directories are settled first.
    while (yield* this.#settleUnpaired(isDirectory));
    yield* this.#settleUnpaired(() => true);
  }

  #markPathsTo(changed: Inode): void {
    const waiting = [changed];
    for (let inode = waiting.pop(); inode !== undefined; inode = waiting.pop()) {
      for (const { parent, name } of this.#to.links(inode)) {
        const names = this.#changedNames.get(parent);
        if (names === undefined) waiting.push(this.#to.linkedInode(parent));
        this.#changedNames.set(parent, (names ?? new Set<ByteString>()).add(name));
      }
    }
  }

  *#compare(old: Place, current: Place): Steps {
    const [before, after] = [old.inode, current.inode];
    if (isDirectory(before) !== isDirectory(after)) {
      yield this.#oneSided('deleted', old);
      yield this.#oneSided('added', current);
    } else if (!isDirectory(after) && !sameContent(this.#to, before, after)) {
      yield { kind: 'modified', path: current.path, before, after };
    } else {
      if (!sameMetadata(before, after)) yield { kind: 'metadata', path: current.path, before, after };
      if (isDirectory(after)) yield this.#compareEntries(old, current);
    }
  }

  *#compareEntries(old: Place, current: Place): Steps {
    for (const { name, before, after } of this.#namesToVisit(old.inode, current.inode)) {
      const gone = before && childOf(this.#from, old, name, before);
      const come = after && childOf(this.#to, current, name, after);
      if (gone && come) yield this.#compare(gone, come);
      else if (gone) yield this.#oneSided('deleted', gone);
      else if (come) yield this.#oneSided('added', come);
    }
  }

  /** The entries that differ, and those that are equal but lead to a change, in name order. */
  *#namesToVisit(before: Inode, after: Inode): Generator<EntryChange> {
    const marked = [...(this.#changedNames.get(after.id) ?? [])].sort().reverse();
    const unchanged = (name: ByteString): EntryChange => {
      const entry = this.#to.lookup(after, name);
      return { name, before: entry, after: entry };
    };
    for (const change of this.#to.diffEntries(before, after)) {
      for (let name = marked.at(-1); name !== undefined && name <= change.name; name = marked.at(-1)) {
        marked.pop();
        if (name !== change.name) yield unchanged(name);
      }
      yield change;
    }
    for (const name of marked.reverse()) yield unchanged(name);
  }

  *#oneSided(side: Side, place: Place): Steps {
    const { id, mode } = place.inode;
    const twin = (side === 'deleted' ? this.#to : this.#from).inode(id);
    if (twin === undefined || typeOf(twin.mode) !== typeOf(mode)) {
      yield* this.#report(side, place);
      return;
    }
    const partner = this.#unpaired[side === 'deleted' ? 'added' : 'deleted'].get(id)?.shift();
    if (partner === undefined) {
      const waiting = this.#unpaired[side].get(id) ?? [];
      waiting.push(place);
      this.#unpaired[side].set(id, waiting);
      return;
    }
    const [old, current] = side === 'deleted' ? [place, partner] : [partner, place];
    yield { kind: 'renamed', path: current.path, from: old.path, before: old.inode, after: current.inode };
    yield this.#compare(old, current);
  }

  /** Reports the waiting places that `wanted` picks as plain additions or deletions. Returns whether it did. */
  *#settleUnpaired(wanted: (inode: Inode) => boolean): Generator<Steps, boolean> {
    let found = false;
    for (const side of ['deleted', 'added'] as const) {
      for (const [id, places] of this.#unpaired[side]) {
        if (places[0] !== undefined && !wanted(places[0].inode)) continue;
        this.#unpaired[side].delete(id);
        found ||= places.length > 0;
        for (const place of places) yield this.#report(side, place);
      }
    }
    return found;
  }

  *#report(side: Side, place: Place): Steps {
    const { path, inode } = place;
    const tree = side === 'deleted' ? this.#from : this.#to;
    yield side === 'deleted'
      ? { kind: side, path, before: inode, after: undefined }
      : { kind: side, path, before: undefined, after: inode };
    if (!isDirectory(inode)) return;
    for (const [name, entry] of tree.entries(inode))
      yield this.#oneSided(side, childOf(tree, place, name, entry));
  }
}

function childOf(tree: Tree, directory: Place, name: ByteString, entry: Entry): Place {
  return { path: joinPath(directory.path, name), inode: tree.child(directory.inode, entry) };
}

/** Streams the differences, in path order but for renames and hard links. Memory follows the changed inodes. */
export function* diffPaths(from: Tree, to: Tree): Generator<PathChange> {
  const stack: Steps[] = from.root === to.root ? [] : [new PathDiff(from, to).steps()];
  for (let steps = stack.at(-1); steps !== undefined; steps = stack.at(-1)) {
    const { done, value } = steps.next();
    if (done) stack.pop();
    else if ('kind' in value) yield value;
    else stack.push(value);
  }
}
