// The merge in which our side changed nothing. It streams, however much theirs changed.
import { now } from '../../../base/clock.js';
import type { Hash } from '../../../store/hash.js';
import { sameRoot } from '../../map/node.js';
import { sameButForTimes, sameContent, sameMetadata } from '../compare.js';
import type { Link } from '../directory-tree.js';
import { type Inode, type InodeId, isDirectory, ROOT_ID } from '../inode.js';
import type { Tree } from '../tree.js';
import { TreeEditor } from '../tree-editor.js';
import { directoryIn, linkOf } from './directory-pairs.js';
import { newTimes, oldTime } from './new-times.js';

/** An inode of theirs, and the one of ours that holds the same under each of its names, if any does. */
type Arrival = [inode: Inode, equal: Inode | undefined];

export function isUntouched(base: Tree, side: Tree): boolean {
  for (const { before, after } of base.diffInodes(side)) {
    if (before === undefined || after === undefined || !sameButForTimes(before, after)) return false;
  }
  return true;
}

function* arrivals(ours: Tree, theirs: Tree): Generator<Arrival> {
  // Neighbouring ids mostly share a directory.
  let last: { id: InodeId; directory: Inode | undefined } | undefined;
  const occupantOf = ({ parent, name }: Link): Inode | undefined => {
    if (last?.id !== parent) {
      const found = ours.resolve(parent === ROOT_ID ? '' : theirs.pathOf(linkOf(theirs, parent)));
      last = { id: parent, directory: found && isDirectory(found) ? found : directoryIn(ours, parent) };
    }
    const entry = last.directory && ours.lookup(last.directory, name);
    return entry && ours.linkedInode(entry.id);
  };
  const holdsSame = (old: Inode, inode: Inode): boolean =>
    isDirectory(inode)
      ? isDirectory(old) && sameRoot(old.content, inode.content)
      : sameContent(ours, old, inode);
  const findEqual = (before: Inode | undefined, inode: Inode): Inode | undefined => {
    if (before && sameRoot(before.links, inode.links)) return holdsSame(before, inode) ? before : undefined;
    let equal: Inode | undefined;
    for (const link of theirs.links(inode)) {
      equal = occupantOf(link);
      if (equal === undefined || !holdsSame(equal, inode)) return undefined;
    }
    return equal;
  };
  for (const { before, after } of ours.diffInodes(theirs)) if (after) yield [after, findEqual(before, after)];
}

function* changedTimes(ours: Tree, theirs: Tree): Generator<bigint> {
  for (const [inode, equal] of arrivals(ours, theirs)) if (equal === undefined) yield oldTime(inode);
}

/** Their tree, with the current time on what differs from ours, and our times on the rest. */
export function fastForward(ours: Tree, theirs: Tree): Hash {
  const timeFor = newTimes(changedTimes(ours, theirs));
  const editor = new TreeEditor(theirs);
  for (const [inode, equal] of arrivals(ours, theirs)) {
    if (equal === undefined) {
      const time = timeFor(oldTime(inode));
      editor.put({ ...inode, mtime: time, ctime: time });
      continue;
    }
    const ctime = sameMetadata(equal, inode) && equal.nlink === inode.nlink ? equal.ctime : now();
    // A file that stays as it is keeps our id, for the programs that have it open.
    const keepsId = !isDirectory(inode) && !editor.has(equal.id);
    const id = keepsId ? equal.id : inode.id;
    editor.put({ ...inode, id, atime: equal.atime, mtime: equal.mtime, ctime }, inode.content);
    if (keepsId) for (const { parent, name } of theirs.links(inode)) editor.setEntry(parent, name, id);
  }
  return editor.finish();
}
