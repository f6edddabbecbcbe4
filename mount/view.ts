import type { ByteString } from '../base/bytes.js';
import type { Overlay } from '../extents/overlay.js';
import type { NamedEntry } from '../scheme/filesystem/directory-tree.js';
import type { Attributes, InodeId } from '../scheme/filesystem/inode.js';
import type { Hash } from '../store/hash.js';
import type { Hold } from '../store/store-locks.js';
import { lookup } from '../volume/posix/reading.js';
import { attributesOf } from '../volume/posix/working-state.js';

/** One inode of a mount. */
export interface Place {
  readonly view: View;
  readonly id: InodeId;
}

export interface Found {
  readonly view: View;
  readonly attributes: Attributes;
}

/** A version's tree under `.varve`. A driver pins it for as long as a program may be using it. */
export interface PastTree {
  readonly root: Hash;
  /** The key of the view that it is in, and its name there. */
  readonly folder: string;
  readonly name: ByteString;
  pin(): Hold;
}

/** A part of a mount with inode ids of its own: the live tree, one version, or one folder of `.varve`. */
export interface View {
  /** Equal for views that show the same thing under the same name. */
  readonly key: string;
  /** The top 16 bits of its inode numbers, so that no program takes a past file for the live one. */
  readonly serial: number;
  /** False when it changes with no word to the kernel, which then must not keep its names or attributes. */
  readonly isCacheable: boolean;
  readonly past?: PastTree | undefined;
  /** Where its files are read from. */
  readonly content: Overlay;
  attributes(id: InodeId): Attributes;
  lookup(directory: InodeId, name: ByteString): Found | undefined;
  /** In name order, starting after the name `after`. */
  entries(directory: InodeId, after: ByteString): Iterable<NamedEntry>;
}

/** Shows a tree, or a working state. */
export class TreeView implements View {
  readonly key: string;
  readonly serial: number;
  readonly isCacheable = true;
  readonly past: PastTree | undefined;
  readonly #content: () => Overlay;

  constructor(key: string, serial: number, content: () => Overlay, past?: PastTree) {
    this.past = past;
    this.key = key;
    this.serial = serial;
    this.#content = content;
  }

  get content(): Overlay {
    return this.#content();
  }

  attributes(id: InodeId): Attributes {
    return attributesOf(this.content, id);
  }

  lookup(directory: InodeId, name: ByteString): Found | undefined {
    const attributes = lookup(this.content, directory, name);
    return attributes && { view: this, attributes };
  }

  entries(directory: InodeId, after: ByteString): Iterable<NamedEntry> {
    return this.content.entries(directory, after);
  }
}
