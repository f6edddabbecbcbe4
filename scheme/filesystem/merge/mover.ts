import type { ByteString } from '../../../base/bytes.js';
import { now } from '../../../base/clock.js';
import { present } from '../../../base/errors.js';
import type { Link } from '../directory-tree.js';
import { type Inode, type InodeId, isDirectory, ROOT_ID } from '../inode.js';
import type { Tree, TreePath } from '../tree.js';
import type { TreeEditor } from '../tree-editor.js';
import type { Move } from './conflict.js';
import { spotKey } from './side-changes.js';

/** Moves and removes things in an editor. Paths always mean what they did in the tree that it started from. */
export class Mover {
  readonly #tree: Tree;
  readonly #editor: TreeEditor;
  /** Where each name of that tree has gone. Undefined if it was removed. */
  readonly #moved = new Map<ByteString, Link | undefined>();
  /** The entries as they were before the batch in hand, in the order that they were set. */
  #journal: [InodeId, ByteString, InodeId | undefined][] = [];

  constructor(tree: Tree, editor: TreeEditor) {
    this.#tree = tree;
    this.#editor = editor;
  }

  /** The name that a path has now. Nothing need be there. */
  linkAt(path: TreePath): Link | undefined {
    const link = this.#firstLink(path);
    return link && this.#moved.has(spotKey(link)) ? this.#moved.get(spotKey(link)) : link;
  }

  isRemoved(path: TreePath): boolean {
    return this.#firstLink(path) !== undefined && this.linkAt(path) === undefined;
  }

  rename(path: TreePath, to: Link): void {
    const { parent, name } = present(this.linkAt(path));
    const { id } = present(this.#editor.lookup(parent, name));
    this.setEntry(parent, name, undefined);
    this.setEntry(to.parent, to.name, id);
    this.#moved.set(spotKey(present(this.#firstLink(path))), to);
  }

  setEntry(directory: InodeId, name: ByteString, child: InodeId | undefined): void {
    this.#editor.setEntry(directory, name, child);
    this.#touch(directory);
  }

  /** Makes all of the moves, or returns false and makes none. */
  apply(moves: readonly Move[]): boolean {
    this.#journal = [];
    const steps = moves.flatMap((move) => {
      const link = this.linkAt(move.from);
      const entry = link && this.#editor.lookup(link.parent, link.name);
      return link && entry ? [{ ...move, link, id: entry.id, arrival: undefined as Link | undefined }] : [];
    });
    const isLost = ({ from, to }: Move): boolean =>
      to !== undefined && !steps.some((step) => step.from === from);
    if (moves.some(isLost)) return false;
    for (const { link } of steps) this.#set(link.parent, link.name, undefined);
    for (const step of steps) step.arrival = step.to && this.#attach(step.id, step.to);
    if (steps.some(({ to, arrival }) => to && !(arrival && this.#isUnderRoot(arrival.parent)))) {
      for (const entry of this.#journal.reverse()) this.#editor.setEntry(...entry);
      return false;
    }
    for (const { from, link, id, arrival, prune } of steps) {
      this.#moved.set(spotKey(present(this.#firstLink(from))), arrival);
      if (arrival !== undefined) this.#touch(id);
      this.#prune(link.parent, prune);
    }
    for (const [directory] of this.#journal) this.#touch(directory);
    return true;
  }

  #firstLink(path: TreePath): Link | undefined {
    const slash = path.lastIndexOf('/');
    const parent = path === '' ? undefined : this.#tree.resolve(path.slice(0, Math.max(0, slash)));
    return parent && isDirectory(parent) ? { parent: parent.id, name: path.slice(slash + 1) } : undefined;
  }

  #attach(id: InodeId, { directory, names }: NonNullable<Move['to']>): Link | undefined {
    let parent: Pick<Inode, 'id' | 'mode'> | undefined = this.#tree.resolve(directory);
    for (const [index, name] of names.entries()) {
      if (parent === undefined || !isDirectory(parent)) return undefined;
      const occupant = this.#editor.lookup(parent.id, name);
      if (index === names.length - 1) {
        if (occupant !== undefined) return undefined;
        this.#set(parent.id, name, id);
        return { parent: parent.id, name };
      }
      parent = occupant ?? this.#makeDirectory(parent.id, name);
    }
    return undefined;
  }

  #makeDirectory(parent: InodeId, name: ByteString): Inode {
    const made = { ...present(this.#editor.inode(parent)), id: this.#editor.newId() };
    this.#editor.put(made);
    this.#set(parent, name, made.id);
    return made;
  }

  #isUnderRoot(directory: InodeId): boolean {
    const seen = new Set<InodeId>();
    for (let id = directory; id !== ROOT_ID; id = present(this.#editor.inode(id)).parent) {
      if (id === 0 || seen.has(id)) return false;
      seen.add(id);
    }
    return true;
  }

  #prune(directory: InodeId, levels: number): void {
    for (let id = directory, left = levels; left > 0; left--) {
      const inode = present(this.#editor.inode(id));
      const [link] = this.#tree.links(inode);
      if (inode.size > 0 || link === undefined) return;
      this.#set(link.parent, link.name, undefined);
      id = link.parent;
    }
  }

  #set(directory: InodeId, name: ByteString, child: InodeId | undefined): void {
    this.#journal.push([directory, name, this.#editor.lookup(directory, name)?.id]);
    this.#editor.setEntry(directory, name, child);
  }

  #touch(id: InodeId): void {
    const time = now();
    this.#editor.put({ ...present(this.#editor.inode(id)), mtime: time, ctime: time });
  }
}
