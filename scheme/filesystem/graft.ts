import type { ByteString } from '../../base/bytes.js';
import { now } from '../../base/clock.js';
import { type Inode, type InodeId, isDirectory, ROOT_ID, typeOf } from './inode.js';
import { joinPath, Tree, type TreePath } from './tree.js';
import { TreeEditor } from './tree-editor.js';

/** Copies one subtree of a source tree into an editor, sharing all file content. */
class Graft {
  readonly #editor: TreeEditor;
  readonly #source: Tree;
  readonly #target: Tree;
  readonly #path: TreePath;
  /** The copies of files that have several names. */
  readonly #copies = new Map<InodeId, InodeId>();

  constructor(editor: TreeEditor, target: Tree, source: Tree, path: TreePath) {
    this.#editor = editor;
    this.#target = target;
    this.#source = source;
    this.#path = path;
  }

  /** Makes the directories above the path, where they are missing, and returns the last. */
  parent(names: ByteString[]): InodeId {
    let [id, path] = [ROOT_ID, ''];
    for (const name of names) {
      path = joinPath(path, name);
      const existing = this.#editor.lookup(id, name);
      if (existing !== undefined && isDirectory(existing)) {
        id = existing.id;
        continue;
      }
      const original = this.#source.resolve(path) as Inode;
      const made = this.#editor.has(original.id) ? this.#editor.newId() : original.id;
      this.#editor.put({ ...original, id: made });
      this.setTouched(id, name, made);
      id = made;
    }
    return id;
  }

  /** Sets an entry in a directory that is not itself restored, whose times must then show the change. */
  setTouched(directory: InodeId, name: ByteString, child: InodeId | undefined): void {
    if (this.#editor.lookup(directory, name)?.id === child) return;
    const time = now();
    this.#editor.setEntry(directory, name, child);
    this.#editor.put({ ...(this.#editor.inode(directory) as Inode), mtime: time, ctime: time });
  }

  /** Returns the id of the copy of `top`, which has no name yet unless it had one before. */
  copy(top: Inode): InodeId {
    const topId = this.#copyOne(top);
    const waiting: [Inode, InodeId][] = isDirectory(top) ? [[top, topId]] : [];
    for (let next = waiting.pop(); next !== undefined; next = waiting.pop()) {
      const [directory, id] = next;
      const old = this.#target.inode(id);
      for (const { name, after } of old === undefined ? [] : this.#source.diffEntries(old, directory)) {
        if (after === undefined) this.#editor.setEntry(id, name, undefined);
      }
      for (const [name, entry] of this.#source.entries(directory)) {
        const child = this.#source.child(directory, entry);
        const childId = this.#copyOne(child);
        this.#editor.setEntry(id, name, childId);
        if (isDirectory(child)) waiting.push([child, childId]);
      }
    }
    return topId;
  }

  #copyOne(inode: Inode): InodeId {
    const copied = this.#copies.get(inode.id);
    if (copied !== undefined) return copied;
    const id = this.#mayKeepId(inode) ? inode.id : this.#editor.newId();
    this.#editor.put({ ...inode, id }, inode.content);
    if (!isDirectory(inode) && inode.nlink > 1) this.#copies.set(inode.id, id);
    return id;
  }

  /** Not if the inode has since moved out of the path, or been linked there: that file must stay as it is. */
  #mayKeepId(inode: Inode): boolean {
    const current = this.#target.inode(inode.id);
    if (current === undefined) return true;
    if (typeOf(current.mode) !== typeOf(inode.mode)) return false;
    for (const path of this.#target.paths(current)) {
      const isInside = path === this.#path || path.startsWith(`${this.#path}/`);
      // A directory that moved within the path could end up with two names for a moment, or inside itself.
      if (!isInside || (isDirectory(inode) && this.#source.resolve(path)?.id !== inode.id)) return false;
    }
    return true;
  }
}

/** `target` with one path, which is not the root, made as it is in `source`, or removed if it is not there. */
export function graftPath(target: Tree, source: Tree, path: TreePath): Tree {
  const wanted = source.resolve(path);
  if (wanted === undefined && target.resolve(path) === undefined) return target;
  const editor = new TreeEditor(target);
  const graft = new Graft(editor, target, source, path);
  const names = path.split('/');
  const directory = graft.parent(names.slice(0, -1));
  graft.setTouched(directory, names.at(-1) as ByteString, wanted && graft.copy(wanted));
  return new Tree(target.store, editor.finish());
}
