import { randomInt } from 'node:crypto';
import { type ByteString, NO_BYTES } from '../../base/bytes.js';
import { damaged } from '../../base/errors.js';
import type { Hash } from '../../store/hash.js';
import type { MapRoot } from '../map/node.js';
import { decodeEntry, type Entry, encodeEntry, keyLink, linkKey } from './directory-tree.js';
import { FileWriter } from './file-writer.js';
import {
  type Attributes,
  blankInode,
  encodeInode,
  ID_LIMIT,
  type Inode,
  type InodeId,
  idKey,
  isDirectory,
  keyId,
  ROOT_ID,
} from './inode.js';
import type { Span } from './span.js';
import { Tree } from './tree.js';

/** Edits held in memory before they are written to the tree. */
const MAX_PENDING = 50_000;

/** An inode with its unsaved changes. */
interface Draft {
  attributes: Attributes;
  content: MapRoot;
  links: MapRoot;
  entryChanges: Map<ByteString, Buffer | undefined> | undefined;
  linkChanges: Map<ByteString, Buffer | undefined> | undefined;
  entryCount: number;
  subdirectories: number;
}

/** Leaves room to count up from, and makes it unlikely that two writers pick the same ids. */
export const randomId = (): InodeId => randomInt(2 ** 32, ID_LIMIT - 2 ** 32);

/** A random id past all of the tree's, found from its top node alone. Undefined if there is no room. */
export function idBeyond(tree: Tree): InodeId | undefined {
  const id = keyId(tree.inodeMap.lastKey ?? idKey(ROOT_ID)) + randomInt(2 ** 24, 2 ** 34);
  return id < ID_LIMIT - 2 ** 24 ? id : undefined;
}

/**
 * Makes a new root from an old one. Callers set inodes and entries, in any order. The editor keeps links,
 * link counts, parents and directory sizes right, and at the end removes whatever has no name left.
 * Callers must not leave a directory with two names, or inside itself.
 */
export class TreeEditor {
  #tree: Tree;
  #writer: FileWriter | undefined;
  readonly #drafts = new Map<InodeId, Draft | undefined>();
  readonly #nameless = new Set<InodeId>();
  #pending = 0;
  #nextId = randomId();

  constructor(tree: Tree, writer?: FileWriter) {
    this.#tree = tree;
    this.#writer = writer;
  }

  /** The inode as edited so far. */
  inode(id: InodeId): Inode | undefined {
    if (!this.#drafts.has(id)) return this.#tree.inode(id);
    const draft = this.#drafts.get(id);
    return draft && this.#settle(draft);
  }

  lookup(directory: InodeId, name: ByteString): Entry | undefined {
    const draft = this.#drafts.get(directory);
    if (draft?.entryChanges?.has(name)) {
      const bytes = draft.entryChanges.get(name);
      return bytes && decodeEntry(bytes);
    }
    const bytes = this.#tree.embedded((draft ?? this.#tree.linkedInode(directory)).content).get(name);
    return bytes && decodeEntry(bytes);
  }

  has(id: InodeId): boolean {
    if (this.#drafts.has(id)) return this.#drafts.get(id) !== undefined;
    return this.#tree.inodeMap.get(idKey(id)) !== undefined;
  }

  /** An unused id. Successive ones are neighbours, so files made together are stored together. */
  newId(): InodeId {
    while (this.has(this.#nextId)) this.#nextId = randomId();
    return this.#nextId++;
  }

  /**
   * Adds an inode or replaces its attributes, apart from those that the editor keeps. A file takes `content`
   * if it is given; `size` and `allocated` must match the content that it ends up with.
   */
  put(attributes: Attributes, content?: MapRoot): void {
    const { id, mode } = attributes;
    const draft = this.#findDraft(id) ?? this.#addDraft(blankInode(id, mode, 0n));
    draft.attributes = attributes;
    if (content !== undefined && !isDirectory(attributes)) draft.content = content;
    this.#count();
  }

  /** See `FileWriter.patch`. */
  patch(file: InodeId, patches: Iterable<Span>): void {
    const draft = this.#draft(file);
    this.#writer ??= new FileWriter(this.#tree.store);
    draft.content = this.#writer.patch(draft.content, patches);
  }

  /** Points a name at an inode that exists already, or with no `child` removes it. */
  setEntry(directory: InodeId, name: ByteString, child: InodeId | undefined): void {
    const parent = this.#draft(directory);
    const old = this.lookup(directory, name)?.id;
    if (old === child) return;
    const key = linkKey(directory, name);
    if (old !== undefined) this.#changeLink(parent, this.#draft(old), key, -1);
    const added = child === undefined ? undefined : this.#draft(child);
    if (added !== undefined) this.#changeLink(parent, added, key, 1);
    parent.entryChanges ??= new Map();
    parent.entryChanges.set(name, added && encodeEntry(added.attributes));
    this.#count();
  }

  /** Returns the new root. `onRemoved` hears of each inode that lost its last name, or never had one. */
  finish(onRemoved?: (inode: Inode) => void): Hash {
    for (const [id, draft] of this.#drafts)
      if (draft !== undefined) this.#noteIfNameless(id, this.#settle(draft));
    for (const id of this.#nameless) this.#removeIfNameless(id, onRemoved);
    this.#save();
    return this.#tree.root;
  }

  #removeIfNameless(id: InodeId, onRemoved?: (inode: Inode) => void): void {
    this.#nameless.delete(id);
    const inode = this.inode(id);
    if (inode === undefined || inode.nlink > 0) return;
    this.#drafts.set(id, undefined);
    onRemoved?.(inode);
    for (const [name, child] of isDirectory(inode) ? this.#tree.entries(inode) : []) {
      const draft = this.#draft(child.id);
      draft.linkChanges ??= new Map();
      draft.linkChanges.set(linkKey(id, name), undefined);
      // Directories wait their turn, so that depth costs no stack; files go now, so that width costs no memory.
      if (isDirectory(child)) this.#nameless.add(child.id);
      else this.#removeIfNameless(child.id, onRemoved);
    }
    this.#count();
  }

  #changeLink(parent: Draft, child: Draft, key: ByteString, step: 1 | -1): void {
    child.linkChanges ??= new Map();
    child.linkChanges.set(key, step === 1 ? NO_BYTES : undefined);
    parent.entryCount += step;
    if (isDirectory(child.attributes)) parent.subdirectories += step;
  }

  #findDraft(id: InodeId): Draft | undefined {
    if (this.#drafts.has(id)) return this.#drafts.get(id);
    const inode = this.#tree.inode(id);
    return inode && this.#addDraft(inode);
  }

  #draft(id: InodeId): Draft {
    const draft = this.#findDraft(id);
    if (draft === undefined) throw damaged(`inode ${id} is missing from its tree`);
    return draft;
  }

  #addDraft(inode: Inode): Draft {
    const draft: Draft = {
      attributes: inode,
      content: inode.content,
      links: inode.links,
      entryChanges: undefined,
      linkChanges: undefined,
      entryCount: inode.size,
      subdirectories: isDirectory(inode) ? this.#countSubdirectories(inode) : 0,
    };
    this.#drafts.set(inode.id, draft);
    return draft;
  }

  /** A directory that was saved while it had no name has no link count to tell. */
  #countSubdirectories(directory: Inode): number {
    if (directory.nlink > 0) return directory.nlink - 2;
    let count = 0;
    for (const [, entry] of this.#tree.entries(directory)) if (isDirectory(entry)) count++;
    return count;
  }

  /** Writes a draft's maps, and works out the attributes that follow from them. */
  #settle(draft: Draft): Inode {
    if (draft.entryChanges)
      draft.content = this.#tree.embedded(draft.content).update(draft.entryChanges).root;
    if (draft.linkChanges) draft.links = this.#tree.embedded(draft.links).update(draft.linkChanges).root;
    draft.entryChanges = undefined;
    draft.linkChanges = undefined;
    const { attributes, content, links } = draft;
    const names = this.#tree.embedded(links);
    if (!isDirectory(attributes)) return { ...attributes, nlink: names.count(), content, links };
    const link = names.first();
    const nlink = link !== undefined || attributes.id === ROOT_ID ? 2 + draft.subdirectories : 0;
    const parent = link === undefined ? 0 : keyLink(link[0]).parent;
    return { ...attributes, nlink, parent, size: draft.entryCount, content, links };
  }

  #noteIfNameless(id: InodeId, inode: Inode): void {
    if (inode.nlink === 0) this.#nameless.add(id);
    else this.#nameless.delete(id);
  }

  #count(): void {
    if (++this.#pending >= MAX_PENDING) this.#save();
  }

  #save(): void {
    const changes = new Map<ByteString, Buffer | undefined>();
    for (const [id, draft] of this.#drafts) {
      const inode = draft && this.#settle(draft);
      if (inode !== undefined) this.#noteIfNameless(id, inode);
      changes.set(idKey(id), inode && encodeInode(inode, inode.content, inode.links));
    }
    this.#tree = new Tree(this.#tree.store, this.#tree.inodeMap.update(changes).root as Hash);
    this.#drafts.clear();
    this.#pending = 0;
  }
}
