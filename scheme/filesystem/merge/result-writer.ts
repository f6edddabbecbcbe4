import { now } from '../../../base/clock.js';
import { present } from '../../../base/errors.js';
import type { Hash } from '../../../store/hash.js';
import { FileWriter } from '../file-writer.js';
import { type Inode, type InodeId, typeOf } from '../inode.js';
import { TreeEditor } from '../tree-editor.js';
import { walkTree } from '../walk.js';
import { freeName } from './conflict.js';
import { type ContentOptions, type MergedInode, mergeInode } from './content.js';
import { type Item, type Items, samePlace } from './items.js';
import { linkGroups } from './link-groups.js';
import { LATEST, newTimes, oldTime } from './new-times.js';

/** A conflict within one inode. */
export interface InodeDispute extends Pick<MergedInode, 'dispute' | 'disputedFields'> {
  item: Item;
  /** The name of the copy of theirs, in the same directory. */
  copy?: string;
}

/** Edits our tree into the result, leaving alone whatever the merge does not change. */
export class ResultWriter {
  readonly disputes: InodeDispute[] = [];
  readonly #items: Items;
  readonly #options: ContentOptions;
  readonly #writer: FileWriter;
  readonly #editor: TreeEditor;
  readonly #ids = new Map<Item, InodeId>();
  readonly #usedIds = new Set<InodeId>();
  /** The inodes that get the current time, and the times that they had. */
  readonly #changed = new Map<InodeId, bigint>();

  constructor(items: Items, options: ContentOptions) {
    this.#items = items;
    this.#options = options;
    this.#writer = new FileWriter(items.trees.ours.store);
    this.#editor = new TreeEditor(items.trees.ours, this.#writer);
  }

  /** An item with a rival gets another name, which its place then shows. */
  write(kept: readonly Item[]): Hash {
    const files = kept.filter((item) => !item.isDirectory);
    for (const item of kept) if (item.isDirectory) this.#putInode([item]);
    for (const group of linkGroups(this.#items, files)) this.#putInode(group);

    for (const item of this.#items.all) {
      if (item.ours && !this.#stays(item)) this.#setEntry(item.ours.parent, item.ours.name, undefined);
    }
    const arrivals = kept.filter((item) => !this.#stays(item));
    for (const item of arrivals) if (item.rival === undefined) this.#link(item);
    for (const item of arrivals) if (item.rival !== undefined) this.#link(item);
    for (const dispute of this.disputes) if (dispute.dispute === 'unmergeable') this.#putCopy(dispute);
    const timeFor = newTimes(this.#oldTimes());
    for (const inode of this.#foldedArrivals()) this.#copy(inode, timeFor(oldTime(inode)));
    for (const [id, old] of this.#changed) {
      const time = timeFor(old);
      this.#editor.put({ ...present(this.#editor.inode(id)), mtime: time, ctime: time });
    }
    return this.#editor.finish();
  }

  #putInode(group: Item[]): void {
    const item = present(group[0]);
    const items = this.#items;
    if (item.ours && item.theirs === undefined && group.length === 1 && !this.#usedIds.has(item.ours.id)) {
      this.#assign(group, item.ours.id);
      return;
    }
    const [base, ours, theirs] = [
      items.inode('base', item),
      items.inode('ours', item),
      items.inode('theirs', item),
    ];
    const merged: MergedInode =
      ours && theirs
        ? mergeInode(items.trees.ours, this.#writer, { base, ours, theirs }, this.#options)
        : { inode: present(ours ?? theirs), source: ours ? 'ours' : 'theirs', disputedFields: [] };
    const { inode, source, dispute, disputedFields } = merged;
    if (dispute !== undefined || disputedFields.length > 0)
      this.disputes.push({ item, dispute, disputedFields });

    const id = this.#chooseId(merged, ours, theirs);
    this.#assign(group, id);
    if (inode !== ours || id !== ours.id) this.#editor.put({ ...inode, id, ctime: now() }, inode.content);
    if (source !== 'ours') this.#changed.set(id, source === 'both' ? LATEST : present(theirs).mtime);
  }

  #assign(group: Item[], id: InodeId): void {
    this.#usedIds.add(id);
    for (const item of group) this.#ids.set(item, id);
  }

  /**
   * What stays as it is keeps our id, for the programs that have it open. What changes takes theirs if that is
   * free: their version is the next merge's base, and renames are followed from there.
   */
  #chooseId({ inode, source }: MergedInode, ours: Inode | undefined, theirs: Inode | undefined): InodeId {
    const mayKeep =
      ours !== undefined && typeOf(ours.mode) === typeOf(inode.mode) && !this.#usedIds.has(ours.id);
    if (mayKeep && source === 'ours') return ours.id;
    if (theirs !== undefined && !this.#editor.has(theirs.id)) return theirs.id;
    return mayKeep ? ours.id : this.#editor.newId();
  }

  #stays(item: Item): boolean {
    const { ours, at } = item;
    if (item === this.#items.root) return true;
    if (ours === undefined || at === undefined || item.rival !== undefined) return false;
    return (
      ours.id === this.#ids.get(item) && ours.parent === this.#ids.get(at.parent) && ours.name === at.name
    );
  }

  #link(item: Item): void {
    const { parent, name: wanted } = present(item.at);
    const [directory, id] = [present(this.#ids.get(parent)), present(this.#ids.get(item))];
    const name = item.rival === undefined ? wanted : freeName(this.#editor, directory, wanted, 'theirs');
    item.at = { parent, name };
    this.#setEntry(directory, name, id);
    // To `make`, a path that now leads to another file is a changed file.
    const isNewHere = !samePlace(item.at, this.#items.placeIn('ours', item));
    const isOtherFile = isNewHere || item.ours?.id !== id;
    if (isOtherFile && !this.#changed.has(id)) this.#changed.set(id, present(this.#editor.inode(id)).mtime);
  }

  #putCopy(dispute: InodeDispute): void {
    const { parent, name } = present(dispute.item.at);
    const theirs = present(this.#items.inode('theirs', dispute.item));
    const [directory, id] = [present(this.#ids.get(parent)), this.#editor.newId()];
    dispute.copy = freeName(this.#editor, directory, name, 'theirs');
    this.#editor.put({ ...theirs, id }, theirs.content);
    this.#setEntry(directory, dispute.copy, id);
    this.#changed.set(id, theirs.mtime);
  }

  #setEntry(directory: InodeId, name: string, child: InodeId | undefined): void {
    this.#editor.setEntry(directory, name, child);
    this.#changed.set(directory, LATEST);
  }

  /** All that is inside the directories which theirs added whole, parents first. No id of theirs is in use here. */
  *#foldedArrivals(): Generator<Inode> {
    const { theirs } = this.#items.trees;
    for (const { side, id } of this.#items.folded.values()) {
      if (side === 'ours') continue;
      for (const { inode, isLeaving } of walkTree(theirs, { path: '', inode: theirs.linkedInode(id) })) {
        if (!isLeaving && inode.id !== id) yield inode;
      }
    }
  }

  *#oldTimes(): Generator<bigint> {
    yield* this.#changed.values();
    for (const inode of this.#foldedArrivals()) yield oldTime(inode);
  }

  #copy(inode: Inode, time: bigint): void {
    this.#editor.put({ ...inode, mtime: time, ctime: time }, inode.content);
    for (const { parent, name } of this.#items.trees.theirs.links(inode))
      this.#editor.setEntry(parent, name, inode.id);
  }
}
