import type { ByteString } from '../../base/bytes.js';
import type { Hash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';
import {
  loadChild,
  loadNode,
  type MapEntry,
  type MapNode,
  type MapRoot,
  type Subtree,
  sameRoot,
} from './node.js';

/** One key whose value differs. A side that lacks the key is undefined. */
export interface MapChange {
  key: ByteString;
  before: Buffer | undefined;
  after: Buffer | undefined;
}

/** What remains of one map, with the smallest key on top. */
type Frontier = (Subtree | MapEntry)[];

const isSubtree = (item: Subtree | MapEntry | undefined): item is Subtree =>
  item !== undefined && 'hash' in item;

function pushContents(frontier: Frontier, node: MapNode): Frontier {
  for (let index = node.keys.length - 1; index >= 0; index--) {
    frontier.push(node.children[index] ?? node.entry(index));
  }
  return frontier;
}

/**
 * The differences in key order. Subtrees that both maps share are not read. `enter` is offered each stored node of
 * `to` before it is read, and false leaves that subtree out, as if the map lacked it.
 */
export function* diffMaps(
  store: Store,
  from: MapRoot,
  to: MapRoot,
  enter?: (hash: Hash) => boolean,
): Generator<MapChange> {
  if (sameRoot(from, to) || (typeof to === 'string' && enter?.(to) === false)) return;
  const before = pushContents([], loadNode(store, from));
  const after = pushContents([], loadNode(store, to));
  const open = (frontier: Frontier, top: Subtree): void => {
    frontier.pop();
    if (frontier === before || enter?.(top.hash) !== false) pushContents(frontier, loadChild(store, top));
  };

  for (;;) {
    const old = before.at(-1);
    const current = after.at(-1);
    if (isSubtree(old) && isSubtree(current)) {
      if (old.hash === current.hash) {
        before.pop();
        after.pop();
        continue;
      }
      if (old.level >= current.level) open(before, old);
      if (current.level >= old.level) open(after, current);
    } else if (isSubtree(old)) {
      open(before, old);
    } else if (isSubtree(current)) {
      open(after, current);
    } else if (old !== undefined && (current === undefined || old[0] < current[0])) {
      before.pop();
      yield { key: old[0], before: old[1], after: undefined };
    } else if (current === undefined) {
      return;
    } else if (old === undefined || current[0] < old[0]) {
      after.pop();
      yield { key: current[0], before: undefined, after: current[1] };
    } else {
      before.pop();
      after.pop();
      if (!old[1].equals(current[1])) yield { key: old[0], before: old[1], after: current[1] };
    }
  }
}
