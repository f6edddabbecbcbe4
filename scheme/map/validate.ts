import type { ByteString } from '../../base/bytes.js';
import { damaged, present } from '../../base/errors.js';
import type { Store } from '../../store/store.js';
import { loadChild, loadNode, type MapNode, type MapRoot, type Subtree, sameRoot } from './node.js';

type Floor = ByteString | undefined;

/** Whether a valid map holds this very subtree, and shows that all of its keys come after `floor`. */
function vouchesFor(store: Store, top: MapNode, wanted: Subtree, floor: Floor): boolean {
  let known: Floor;
  for (let node = top; node.level > wanted.level; ) {
    const index = node.seek(wanted.lastKey);
    const child = node.children[index];
    if (child === undefined) return false;
    known = node.keys[index - 1] ?? known;
    if (child.level === wanted.level) {
      const isSame =
        child.hash === wanted.hash && child.count === wanted.count && child.lastKey === wanted.lastKey;
      return isSame && (floor === undefined || (known !== undefined && known >= floor));
    }
    node = loadChild(store, child);
  }
  return false;
}

export function validateMap(store: Store, root: MapRoot, since: MapRoot | undefined): void {
  if (since !== undefined && sameRoot(root, since)) return;
  const valid = since && loadNode(store, since);
  const check = (node: MapNode, floor: Floor): void => {
    if (floor !== undefined && present(node.keys[0]) <= floor) throw damaged('a tree has keys out of order');
    for (const [index, child] of node.children.entries()) {
      const before = node.keys[index - 1] ?? floor;
      if (valid !== undefined && vouchesFor(store, valid, child, before)) continue;
      const loaded = loadChild(store, child);
      if (loaded.count !== child.count) throw damaged('a tree node has a wrong count');
      check(loaded, before);
    }
  };
  check(loadNode(store, root), undefined);
}
