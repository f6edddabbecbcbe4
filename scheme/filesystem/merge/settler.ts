import type { ByteString } from '../../../base/bytes.js';
import { now } from '../../../base/clock.js';
import { present } from '../../../base/errors.js';
import type { Choice, Side } from '../../scheme.js';
import { sameContent } from '../compare.js';
import type { Link } from '../directory-tree.js';
import { FileWriter } from '../file-writer.js';
import {
  type Inode,
  type InodeId,
  isDirectory,
  MAX_XATTR_BYTES,
  ROOT_ID,
  typeOf,
  xattrBytes,
} from '../inode.js';
import { Tree, type TreePath } from '../tree.js';
import { TreeEditor } from '../tree-editor.js';
import { freeName, type Move, type Role, type TreeConflict } from './conflict.js';
import { mergeInode, withBytes, withContent } from './content.js';
import { withFields, withUnlikelyFields } from './metadata.js';
import { Mover } from './mover.js';

/** Binary, so that it never merges with anything. */
const UNDECIDED = Buffer.from('\0undecided');
const NO_LABELS = { ours: '', theirs: '' };

/** The trees that were merged. With the base, a side wins only the lines that overlap; without, the whole file. */
export type Sources = Record<Side, Tree> & { base?: Tree };

/** Decides conflicts in a merged tree, which may have been edited since. */
export class Settler {
  readonly #tree: Tree;
  readonly #sources: Sources;
  readonly #writer: FileWriter;
  readonly #editor: TreeEditor;
  readonly #mover: Mover;

  constructor(tree: Tree, sources: Sources) {
    this.#tree = tree;
    this.#sources = sources;
    this.#writer = new FileWriter(tree.store);
    this.#editor = new TreeEditor(tree, this.#writer);
    this.#mover = new Mover(tree, this.#editor);
  }

  /** Returns the conflicts that remain: those with no choice, and those that something else stands in the way of. */
  settleAll(
    conflicts: readonly TreeConflict[],
    choose: (conflict: TreeConflict) => Choice | undefined,
  ): TreeConflict[] {
    const choices = new Map(conflicts.map((conflict) => [conflict, choose(conflict)]));
    // One conflict's moves may clear the way for another's.
    for (let before = 0; before !== choices.size; ) {
      before = choices.size;
      for (const [conflict, choice] of choices)
        if (choice && this.#settle(conflict, choice)) choices.delete(conflict);
    }
    return [...choices.keys()];
  }

  /** Returns false, having changed nothing, if something else is in the way or what it needs is gone. */
  #settle(conflict: TreeConflict, choice: Choice): boolean {
    const { path, sources, fields, moves, copy } = conflict;
    if (this.#mover.isRemoved(path) && (moves === undefined || copy === undefined)) return true;
    if (fields !== undefined) return this.#takeFields(conflict, fields, choice);
    if (choice === 'neither') this.#blur(conflict);
    else if (sources?.[choice] === undefined) return this.#mover.apply(moves?.[choice] ?? []);
    else if (!this.#takeContent(conflict, choice)) return false;
    if (moves === undefined && copy !== undefined) this.#mover.apply([{ from: copy, prune: 0 }]);
    return true;
  }

  /** Removes a copy that the merge made of their content, unless it has been edited. */
  dropCopy({ copy, moves, sources }: TreeConflict): void {
    if (copy === undefined || moves !== undefined) return;
    const [found, theirs] = [this.#inodeAt(copy), this.#source('theirs', sources)];
    if (found && theirs && sameContent(this.#tree, theirs, found))
      this.#mover.apply([{ from: copy, prune: 0 }]);
  }

  /** The new tree, and a way to bring the paths in a conflict up to date with it. */
  finish(): { tree: Tree; relocate(conflict: TreeConflict): TreeConflict } {
    const tree = new Tree(this.#tree.store, this.#editor.finish());
    const find = (path: TreePath): TreePath => {
      const link = this.#mover.linkAt(path);
      return link && tree.inode(link.parent) ? tree.pathOf(link) : path;
    };
    const follow = (moves: Move[]): Move[] =>
      moves.map(({ from, to, prune }) => ({
        from: find(from),
        to: to && { ...to, directory: find(to.directory) },
        prune,
      }));
    const relocate = ({ path, copy, moves, ...rest }: TreeConflict): TreeConflict => ({
      ...rest,
      path: find(path),
      copy: copy && find(copy),
      moves: moves && { ours: follow(moves.ours), theirs: follow(moves.theirs) },
    });
    return { tree, relocate };
  }

  #source(role: Role, sources: TreeConflict['sources']): Inode | undefined {
    const id = sources?.[role];
    return id === undefined ? undefined : this.#sources[role]?.linkedInode(id);
  }

  #inodeAt(path: TreePath): Inode | undefined {
    const link = this.#mover.linkAt(path);
    const id: InodeId | undefined =
      path === '' ? ROOT_ID : link && this.#editor.lookup(link.parent, link.name)?.id;
    return id === undefined ? undefined : this.#editor.inode(id);
  }

  #takeFields({ path, sources }: TreeConflict, fields: ByteString[], choice: Choice): boolean {
    const current = this.#inodeAt(path);
    if (current === undefined) return false;
    const settled =
      choice === 'neither'
        ? withUnlikelyFields(current, fields)
        : withFields(current, present(this.#source(choice, sources)), fields);
    if (xattrBytes(settled.xattrs) > MAX_XATTR_BYTES) return false;
    this.#editor.put({ ...settled, ctime: now() });
    return true;
  }

  #takeContent({ path, sources }: TreeConflict, side: Side): boolean {
    const [base, ours, theirs] = (['base', 'ours', 'theirs'] as const).map((role) =>
      this.#source(role, sources),
    );
    let wanted = present(side === 'ours' ? ours : theirs);
    if (base && ours && theirs) {
      const merged = mergeInode(
        this.#tree,
        this.#writer,
        { base, ours, theirs },
        { labels: NO_LABELS, favour: side },
      );
      if (merged.dispute === undefined) wanted = merged.inode;
    }
    const [link, current] = [this.#mover.linkAt(path), this.#inodeAt(path)];
    if (link === undefined || (current !== undefined && isDirectory(current))) return false;
    if (current === undefined || !sameContent(this.#tree, wanted, current))
      this.#replace(link, current, wanted);
    return true;
  }

  /** In place where it can be, which keeps hard links and merged attributes. */
  #replace({ parent, name }: Link, current: Inode | undefined, wanted: Inode): void {
    const isInPlace = current !== undefined && typeOf(current.mode) === typeOf(wanted.mode);
    const inode = isInPlace ? withContent(current, wanted) : { ...wanted, id: this.#editor.newId() };
    const time = now();
    this.#editor.put({ ...inode, mtime: time, ctime: time }, inode.content);
    if (!isInPlace) this.#mover.setEntry(parent, name, inode.id);
  }

  /** Markers differ from both sides as they are. Other content is replaced, and a disputed place is left. */
  #blur({ path, sources, copy, moves }: TreeConflict): void {
    const [link, current] = [this.#mover.linkAt(path), this.#inodeAt(path)];
    if (link === undefined || current === undefined) return;
    if (sources === undefined) {
      this.#mover.rename(path, {
        parent: link.parent,
        name: freeName(this.#editor, link.parent, link.name, 'base'),
      });
    } else if (copy !== undefined || moves !== undefined) {
      this.#replace(link, current, withBytes(this.#writer, current, UNDECIDED));
    }
  }
}
