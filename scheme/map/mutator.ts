import type { ByteString } from '../../base/bytes.js';
import { codeOf, present } from '../../base/errors.js';
import type { Store } from '../../store/store.js';
import { MapBuilder } from './builder.js';
import { loadChild, loadNode, type MapNode, type MapRoot, type Subtree } from './node.js';
import type { MapShape } from './splitter.js';

/** Puts `value` at `key`, or deletes the key when it is undefined; or deletes the keys in `[key, until)`. */
export type MapEdit =
  | { readonly key: ByteString; readonly value: Buffer | undefined }
  | { readonly key: ByteString; readonly until: ByteString };

/**
 * Streams a map and its edits into a builder, which gives the same root as building from scratch. A subtree
 * that no edit touches is reused unread whenever the builder stands at a boundary.
 */
class Mutator {
  readonly #store: Store;
  readonly #builder: MapBuilder;
  readonly #edits: Iterator<MapEdit>;
  #next: MapEdit | undefined;
  /** Old keys below this fall to a range delete. */
  #deleteUntil: ByteString = '';

  constructor(store: Store, shape: MapShape, edits: Iterable<MapEdit>) {
    this.#store = store;
    this.#builder = new MapBuilder(store, shape);
    this.#edits = edits[Symbol.iterator]();
    this.#advance();
  }

  apply(root: MapRoot): MapRoot {
    if (this.#next === undefined) return root;
    this.#visit(loadNode(this.#store, root), undefined, true);
    while (this.#next !== undefined) this.#applyNext(this.#next);
    return this.#builder.finish();
  }

  /** All of the node's keys come after `floor`. */
  #visit(node: MapNode, floor: ByteString | undefined, isRightEdge: boolean): void {
    if (node.level === 0) {
      this.#visitLeaf(node);
      return;
    }
    let previous = floor;
    for (const child of node.children) {
      // The last node of a level ended for want of entries, so later keys belong in it.
      const isLast = isRightEdge && child === node.children.at(-1);
      const isEdited = this.#next !== undefined && (isLast || this.#next.key <= child.lastKey);
      const isTrimmed = this.#deleteUntil > (previous ?? '');
      if (!isEdited && !isTrimmed && this.#builder.isAtBoundary(child.level)) this.#builder.addSubtree(child);
      else if (child.lastKey >= this.#deleteUntil) {
        const isIntact = !isTrimmed && (this.#next === undefined || this.#next.key > child.lastKey);
        const loaded = isIntact ? this.#loadOrReuse(child) : loadChild(this.#store, child);
        if (loaded !== undefined) this.#visit(loaded, previous, isLast);
      }
      previous = child.lastKey;
    }
  }

  /** A neighbour that is read only to find a boundary must not stop an edit while its remote is away. */
  #loadOrReuse(child: Subtree): MapNode | undefined {
    try {
      return loadChild(this.#store, child);
    } catch (error) {
      if (codeOf(error) !== 'unavailable') throw error;
      this.#builder.forceBoundary(child.level);
      this.#builder.addSubtree(child);
      return undefined;
    }
  }

  #visitLeaf(leaf: MapNode): void {
    for (let index = 0; index < leaf.keys.length; index++) {
      const key = present(leaf.keys[index]);
      let isReplaced = false;
      for (let edit = this.#next; edit !== undefined && edit.key <= key; edit = this.#next) {
        isReplaced ||= edit.key === key && 'value' in edit;
        this.#applyNext(edit);
      }
      if (!isReplaced && key >= this.#deleteUntil) this.#builder.add(key, leaf.value(index));
    }
  }

  #applyNext(edit: MapEdit): void {
    if ('until' in edit) {
      if (edit.until > this.#deleteUntil) this.#deleteUntil = edit.until;
    } else if (edit.value !== undefined) {
      this.#builder.add(edit.key, edit.value);
    }
    this.#advance();
  }

  #advance(): void {
    const previous = this.#next;
    const step = this.#edits.next();
    this.#next = step.done ? undefined : step.value;
    if (previous !== undefined && this.#next !== undefined && this.#next.key < previous.key) {
      throw new Error('map edits must come in key order');
    }
  }
}

/** Edits come in key order. A range delete removes old entries only, so puts within it stay. */
export function applyEdits(store: Store, shape: MapShape, root: MapRoot, edits: Iterable<MapEdit>): MapRoot {
  return new Mutator(store, shape, edits).apply(root);
}
