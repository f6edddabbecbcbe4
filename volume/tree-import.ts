import type { ByteString } from '../base/bytes.js';
import { sameMetadata } from '../scheme/filesystem/compare.js';
import {
  type Attributes,
  type Inode,
  type InodeId,
  isDirectory,
  isFile,
  MAX_XATTR_BYTES,
  ROOT_ID,
  typeOf,
  xattrBytes,
} from '../scheme/filesystem/inode.js';
import type { Span } from '../scheme/filesystem/span.js';
import type { Tree } from '../scheme/filesystem/tree.js';
import type { TreeEditor } from '../scheme/filesystem/tree-editor.js';
import { EMPTY_MAP, sameRoot } from '../scheme/map/node.js';
import { RESERVED_NAME } from './posix/names.js';
import { withOwner } from './with-owner.js';

export interface ImportOptions {
  /** The version that this one follows. A path in both keeps its inode id. */
  previous?: Tree | undefined;
  /** Gives everything this owner, in place of its own. */
  owner?: { uid: number; gid: number } | undefined;
  /** Hears of the entries that are done, and of the source's bytes as they are read. */
  onProgress?: (bytes: number, entries: number) => void;
  /** Hears of each entry that is left out, and why. Without it, the first one fails the import. */
  onSkipped?: (path: ByteString, reason: string) => void;
}

/** This one entry cannot be read or stored. The message says why, as in "its name is too long". */
export class UnfitEntry extends Error {}

/** An inode of the new tree, and the one that had its path in the previous version. */
export interface Imported {
  readonly id: InodeId;
  readonly old: Inode | undefined;
}

/**
 * Fills an editor whose root is empty. What is as it was in the previous version comes out the same to the byte,
 * so the two trees share all their other nodes.
 */
export class TreeImport {
  readonly root: Imported;
  readonly #editor: TreeEditor;
  readonly #options: ImportOptions;

  constructor(editor: TreeEditor, options: ImportOptions) {
    this.#editor = editor;
    this.#options = options;
    this.root = { id: ROOT_ID, old: options.previous?.linkedInode(ROOT_ID) };
  }

  /** What the previous version had under this name. */
  oldChild({ old }: Imported, name: ByteString): Inode | undefined {
    const { previous } = this.#options;
    const entry = old && isDirectory(old) ? previous?.lookup(old, name) : undefined;
    return entry && previous?.linkedInode(entry.id);
  }

  /** The id in `attributes` is not used. If `data` throws, the name stays as it was. */
  add(parent: Imported, name: ByteString, attributes: Attributes, data: Iterable<Span> = []): Imported {
    const old = this.oldChild(parent, name);
    const keepsId =
      old !== undefined && typeOf(old.mode) === typeOf(attributes.mode) && !this.#editor.has(old.id);
    const added = { id: keepsId ? old.id : this.#newId(), old };
    this.#checkName(parent, name);
    this.update(added, attributes, data);
    this.#editor.setEntry(parent.id, name, added.id);
    return added;
  }

  link(parent: Imported, name: ByteString, id: InodeId): void {
    this.#checkName(parent, name);
    this.#editor.setEntry(parent.id, name, id);
  }

  /** Replaces an inode's attributes, and a file's data. */
  update({ id, old }: Imported, given: Attributes, data: Iterable<Span> = []): void {
    if (xattrBytes(given.xattrs) > MAX_XATTR_BYTES)
      throw new UnfitEntry('its extended attributes are too large');
    const { owner } = this.#options;
    const attributes = { ...(owner ? withOwner(given, owner.uid, owner.gid) : given), id, allocated: 0 };
    this.#editor.put(attributes, EMPTY_MAP);
    function* counted(): Generator<Span> {
      for (const span of data) {
        attributes.allocated += span.end - span.start;
        yield span;
      }
    }
    if (isFile(attributes) && attributes.size > 0) this.#editor.patch(id, counted());
    // Reading a file changes its access time, and a copy has a change time of its own.
    const kept = old?.id === id && this.#isUnchanged(old, attributes) ? old : attributes;
    this.#editor.put({ ...attributes, atime: kept.atime, ctime: kept.ctime });
  }

  #isUnchanged(old: Inode, current: Attributes): boolean {
    if (old.mtime !== current.mtime || !sameMetadata(old, current)) return false;
    if (!isFile(old)) return old.target === current.target && old.rdev === current.rdev;
    return (
      old.size === current.size && sameRoot(old.content, this.#editor.inode(old.id)?.content ?? EMPTY_MAP)
    );
  }

  /** An id of the previous version would make the new inode look like a renamed one. */
  #newId(): InodeId {
    for (;;) {
      const id = this.#editor.newId();
      if (this.#options.previous?.inode(id) === undefined) return id;
    }
  }

  #checkName(parent: Imported, name: ByteString): void {
    if (parent.id === ROOT_ID && name === RESERVED_NAME)
      throw new UnfitEntry("that name is reserved in a volume's root");
  }
}
