import type { ByteString } from '../../base/bytes.js';
import type { Hash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';
import { MapBuilder } from './builder.js';
import { diffMaps, type MapChange } from './diff.js';
import { applyEdits, type MapEdit } from './mutator.js';
import { loadChild, loadNode, type MapEntry, type MapNode, type MapRoot } from './node.js';
import { type MapShape, STORED_SHAPE } from './splitter.js';
import { validateMap } from './validate.js';

/** The keys in `[from, until)`. A missing bound is open. */
export interface KeyRange {
  from?: ByteString | undefined;
  until?: ByteString | undefined;
}

/**
 * An immutable ordered map from bytes to bytes. Node boundaries depend on the entries alone, so equal maps
 * have equal roots whatever edits led to them.
 */
export class MerkleMap {
  readonly root: MapRoot;
  readonly #store: Store;
  readonly #shape: MapShape;

  constructor(store: Store, root: MapRoot, shape: MapShape = STORED_SHAPE) {
    this.#store = store;
    this.root = root;
    this.#shape = shape;
  }

  /** From entries in key order, in bounded memory. */
  static build(store: Store, entries: Iterable<MapEntry>, shape: MapShape = STORED_SHAPE): MerkleMap {
    const builder = new MapBuilder(store, shape);
    for (const [key, value] of entries) builder.add(key, value);
    return new MerkleMap(store, builder.finish(), shape);
  }

  /** Unlike `last`, it reads only the top node. */
  get lastKey(): ByteString | undefined {
    return this.#top().keys.at(-1);
  }

  get(key: ByteString): Buffer | undefined {
    for (let node = this.#top(); ; ) {
      const index = node.seek(key);
      if (node.level === 0) return node.keys[index] === key ? node.value(index) : undefined;
      const child = node.children[index];
      if (child === undefined) return undefined;
      node = loadChild(this.#store, child);
    }
  }

  /** Applies a stream of edits in key order. */
  edit(edits: Iterable<MapEdit>): MerkleMap {
    return new MerkleMap(this.#store, applyEdits(this.#store, this.#shape, this.root, edits), this.#shape);
  }

  /** Puts a batch in any order. An undefined value deletes its key. */
  update(changes: ReadonlyMap<ByteString, Buffer | undefined>): MerkleMap {
    return this.edit([...changes.keys()].sort().map((key) => ({ key, value: changes.get(key) })));
  }

  deleteRange({ from = '', until }: KeyRange): MerkleMap {
    return this.edit([{ key: from, until: until ?? `${this.lastKey ?? ''}\0` }]);
  }

  entries(range: KeyRange = {}): Generator<MapEntry> {
    return this.#scan(this.#top(), range, 1);
  }

  entriesReversed(range: KeyRange = {}): Generator<MapEntry> {
    return this.#scan(this.#top(), range, -1);
  }

  first(range?: KeyRange): MapEntry | undefined {
    return this.entries(range).next().value;
  }

  last(range?: KeyRange): MapEntry | undefined {
    return this.entriesReversed(range).next().value;
  }

  /** Reads only the paths to the range's two ends. */
  count({ from, until }: KeyRange = {}): number {
    const top = this.#top();
    const end = until === undefined ? top.count : this.#rank(top, until);
    return Math.max(0, end - (from === undefined ? 0 : this.#rank(top, from)));
  }

  diff(to: MerkleMap): Generator<MapChange> {
    return diffMaps(this.#store, this.root, to.root);
  }

  /** Yields the entries, offering each stored node to `enter` before it is read. False skips that subtree. */
  *walk(enter: (hash: Hash) => boolean, leave?: (hash: Hash) => void): Generator<MapEntry> {
    const { root } = this;
    if (typeof root === 'string' && !enter(root)) return;
    yield* this.#walk(this.#top(), enter, leave);
    if (typeof root === 'string') leave?.(root);
  }

  /**
   * Throws `damaged` unless every node reads, the keys are in order and the counts add up. What it shares with
   * `since`, a map known to be valid, is not read.
   */
  validate(since?: MerkleMap): void {
    validateMap(this.#store, this.root, since?.root);
  }

  #top(): MapNode {
    return loadNode(this.#store, this.root);
  }

  *#scan(node: MapNode, range: KeyRange, step: 1 | -1): Generator<MapEntry> {
    const { length } = node.keys;
    const start = range.from === undefined ? 0 : node.seek(range.from);
    // The child whose last key reaches `until` may still hold smaller keys.
    const end =
      range.until === undefined ? length : Math.min(length, node.seek(range.until) + Math.sign(node.level));
    for (let index = step === 1 ? start : end - 1; index >= start && index < end; index += step) {
      const child = node.children[index];
      if (child === undefined) yield node.entry(index);
      else yield* this.#scan(loadChild(this.#store, child), range, step);
    }
  }

  /** The number of keys less than `key`. */
  #rank(node: MapNode, key: ByteString): number {
    const index = node.seek(key);
    if (node.level === 0) return index;
    const passed = node.children.slice(0, index).reduce((sum, child) => sum + child.count, 0);
    const child = node.children[index];
    return passed + (child === undefined ? 0 : this.#rank(loadChild(this.#store, child), key));
  }

  *#walk(node: MapNode, enter: (hash: Hash) => boolean, leave?: (hash: Hash) => void): Generator<MapEntry> {
    if (node.level === 0) yield* this.#scan(node, {}, 1);
    for (const child of node.children) {
      if (!enter(child.hash)) continue;
      yield* this.#walk(loadChild(this.#store, child), enter, leave);
      leave?.(child.hash);
    }
  }
}
