import type { ByteString } from '../../base/bytes.js';
import { present } from '../../base/errors.js';
import type { Store } from '../../store/store.js';
import { encodeBranch, encodeLeaf, loadChild, type MapEntry, type MapRoot, type Subtree } from './node.js';
import { endsNode, type MapShape } from './splitter.js';

// Sizes for splitting are nominal, so that a subtree's count never moves a boundary.
const ENTRY_OVERHEAD = 2;
const CHILD_OVERHEAD = 36;

interface OpenBranch {
  children: Subtree[];
  bytes: number;
}

/** Builds a map from entries in key order, holding one open node for each level. */
export class MapBuilder {
  readonly #store: Store;
  readonly #shape: MapShape;
  #entries: MapEntry[] = [];
  #leafBytes = 0;
  /** The one at index N collects subtrees of level N. */
  readonly #branches: OpenBranch[] = [];
  #lastKey: ByteString | undefined;

  constructor(store: Store, shape: MapShape) {
    this.#store = store;
    this.#shape = shape;
  }

  add(key: ByteString, value: Buffer): void {
    if (this.#lastKey !== undefined && key <= this.#lastKey)
      throw new Error('map keys must be added in order');
    this.#lastKey = key;
    const bytes = key.length + value.length + ENTRY_OVERHEAD;
    this.#entries.push([key, value]);
    this.#leafBytes += bytes;
    if (endsNode(this.#shape, this.#salt(0), key, bytes, this.#leafBytes)) this.#closeLeaf();
  }

  /** Whether a node of this level would start here, so that an existing one can be reused whole. */
  isAtBoundary(level: number): boolean {
    if (this.#entries.length > 0) return false;
    return this.#branches.every((branch, index) => index >= level || branch.children.length === 0);
  }

  /** Makes a boundary of this level where the entries would not have. The map is then valid, but not canonical. */
  forceBoundary(level: number): void {
    if (this.#entries.length > 0) this.#closeLeaf();
    for (let below = 0; below < level; below++) {
      if (this.#branches[below]?.children.length) this.#closeBranch(below);
    }
  }

  /** Only at a boundary of the subtree's level. */
  addSubtree(child: Subtree): void {
    while (this.#branches.length <= child.level) this.#branches.push({ children: [], bytes: 0 });
    const branch = present(this.#branches[child.level]);
    const bytes = child.lastKey.length + CHILD_OVERHEAD;
    this.#lastKey = child.lastKey;
    branch.children.push(child);
    branch.bytes += bytes;
    // With two children at least, each level is narrower than the one below, however long the keys.
    if (branch.children.length < 2) return;
    if (endsNode(this.#shape, this.#salt(child.level + 1), child.lastKey, bytes, branch.bytes)) {
      this.#closeBranch(child.level);
    }
  }

  finish(): MapRoot {
    if (this.#branches.length === 0) {
      const leaf = encodeLeaf(this.#entries, this.#leafBytes);
      return leaf.length <= this.#shape.maxInline ? leaf : this.#store.put(leaf, true);
    }
    if (this.#entries.length > 0) this.#closeLeaf();
    for (let level = 0; ; level++) {
      const { children } = present(this.#branches[level]);
      if (level === this.#branches.length - 1 && children.length === 1)
        return this.#rootOf(present(children[0]));
      if (children.length > 0) this.#closeBranch(level);
    }
  }

  /** A reused subtree from the right edge may be a chain of only children, or small enough to embed. */
  #rootOf(top: Subtree): MapRoot {
    const node = loadChild(this.#store, top);
    if (node.children.length === 1) return this.#rootOf(present(node.children[0]));
    return node.level === 0 && node.bytes.length <= this.#shape.maxInline ? node.bytes : top.hash;
  }

  #closeLeaf(): void {
    const entries = this.#entries;
    const [lastKey] = present(entries.at(-1));
    const { sparesUntil = lastKey } = this.#shape;
    const hash = this.#store.put(encodeLeaf(entries, this.#leafBytes), lastKey <= sparesUntil);
    this.#entries = [];
    this.#leafBytes = 0;
    this.addSubtree({ level: 0, lastKey, hash, count: entries.length });
  }

  #closeBranch(childLevel: number): void {
    const { children, bytes } = present(this.#branches[childLevel]);
    this.#branches[childLevel] = { children: [], bytes: 0 };
    const level = childLevel + 1;
    const hash = this.#store.put(encodeBranch(level, children, bytes), true);
    const count = children.reduce((sum, child) => sum + child.count, 0);
    this.addSubtree({ level, lastKey: present(children.at(-1)).lastKey, hash, count });
  }

  #salt(level: number): number {
    return this.#store.boundarySeed ^ Math.imul(level, 0x9e3779b9);
  }
}
