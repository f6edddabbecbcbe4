import { sameRoot } from '../map/node.js';
import { type Attributes, type Inode, isFile, typeOf } from './inode.js';
import { clip, isStored, readSpan, type Span } from './span.js';
import type { Tree } from './tree.js';

const PIECE_BYTES = 256 * 1024;

/** Permissions, owners and extended attributes. Times do not count. */
export function sameMetadata(a: Attributes, b: Attributes): boolean {
  if (a.mode !== b.mode || a.uid !== b.uid || a.gid !== b.gid || a.xattrs.size !== b.xattrs.size)
    return false;
  for (const [name, value] of a.xattrs) if (b.xattrs.get(name) !== value) return false;
  return true;
}

/** For one inode in two trees: whether its names, its stored content and its metadata are as they were. */
export const sameButForTimes = (a: Inode, b: Inode): boolean =>
  a.size === b.size &&
  a.target === b.target &&
  a.rdev === b.rdev &&
  sameRoot(a.content, b.content) &&
  sameRoot(a.links, b.links) &&
  sameMetadata(a, b);

/**
 * Whether two inodes that are not directories hold the same thing. `tree` is any tree of their store. Equal
 * bytes may be chunked differently, or be zeros against a hole, so chunks that differ are read.
 */
export function sameContent(tree: Tree, a: Inode, b: Inode): boolean {
  if (typeOf(a.mode) !== typeOf(b.mode) || a.size !== b.size) return false;
  if (!isFile(a)) return a.target === b.target && a.rdev === b.rdev;
  if (sameRoot(a.content, b.content)) return true;
  const others = tree.spans(b);
  let other: Span | undefined = others.next().value;
  for (const span of tree.spans(a)) {
    while (other !== undefined && other.start < span.end) {
      if (!sameBytes(tree, clip(span, other.start, other.end), clip(other, span.start, span.end)))
        return false;
      if (other.end > span.end) break;
      other = others.next().value;
    }
  }
  return true;
}

/** The two spans cover the same range. */
function sameBytes({ store }: Tree, a: Span, b: Span): boolean {
  if (a.source === undefined && b.source === undefined) return true;
  if (isStored(a.source) && isStored(b.source) && a.source.hash === b.source.hash && a.at === b.at)
    return true;
  for (let start = a.start; start < a.end; start += PIECE_BYTES) {
    const end = Math.min(a.end, start + PIECE_BYTES);
    const [left, right] = [Buffer.allocUnsafe(end - start), Buffer.allocUnsafe(end - start)];
    readSpan(store, clip(a, start, end), left, 0);
    readSpan(store, clip(b, start, end), right, 0);
    if (!left.equals(right)) return false;
  }
  return true;
}
