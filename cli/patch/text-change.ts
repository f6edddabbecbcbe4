// How the lines of one file changed.
import type { ByteString } from '../../base/bytes.js';
import { sameContent } from '../../scheme/filesystem/compare.js';
import { type Inode, isDirectory, isFile, isSymlink } from '../../scheme/filesystem/inode.js';
import { diffLines, type Hunk } from '../../scheme/filesystem/merge/line-diff.js';
import { MAX_TEXT_BYTES, MAX_TEXT_LINES } from '../../scheme/filesystem/merge/text.js';
import type { PathChange } from '../../scheme/filesystem/path-diff.js';
import type { Tree } from '../../scheme/filesystem/tree.js';

const CONTEXT_LINES = 3;

export interface TextChange {
  /** Each line keeps its end. */
  before: ByteString[];
  after: ByteString[];
  hunks: Hunk[];
}

/** Why a change cannot be shown as lines. */
export type Opaque = 'binary' | 'large';

function linesOf(tree: Tree, inode: Inode | undefined): ByteString[] | Opaque {
  if (inode === undefined) return [];
  let text = isSymlink(inode) ? inode.target : '';
  for (const piece of isFile(inode) ? tree.read(inode) : []) {
    if (piece.includes(0)) return 'binary';
    if (inode.size > MAX_TEXT_BYTES) return 'large';
    text += piece.toString('latin1');
  }
  const lines = text === '' ? [] : text.split(/(?<=\n)/, MAX_TEXT_LINES + 1);
  return lines.length > MAX_TEXT_LINES ? 'large' : lines;
}

/** `tree` is any tree of the store. A symlink's text is its target, and a directory or a device has none. */
export function textChange(tree: Tree, change: Pick<PathChange, 'before' | 'after'>): TextChange | Opaque {
  if (
    change.before &&
    change.after &&
    (isDirectory(change.after) || sameContent(tree, change.before, change.after))
  ) {
    return { before: [], after: [], hunks: [] };
  }
  const before = linesOf(tree, change.before);
  if (typeof before === 'string') return before;
  const after = linesOf(tree, change.after);
  return typeof after === 'string' ? after : { before, after, hunks: diffLines(before, after) };
}

export function lineCounts({ hunks }: TextChange): { added: number; removed: number } {
  const counts = { added: 0, removed: 0 };
  for (const { start, end, newStart, newEnd } of hunks) {
    counts.added += newEnd - newStart;
    counts.removed += end - start;
  }
  return counts;
}

function range(start: number, end: number): string {
  return end - start === 1 ? `${end}` : `${end === start ? start : start + 1},${end - start}`;
}

function* marked(mark: string, lines: ByteString[], start: number, end: number): Generator<ByteString> {
  for (const line of lines.slice(start, end)) {
    yield mark + (line.endsWith('\n') ? line.slice(0, -1) : line);
    if (!line.endsWith('\n')) yield '\\ No newline at end of file';
  }
}

/** The hunks in the unified format, as lines without their ends. */
export function* unifiedLines({ before, after, hunks }: TextChange): Generator<ByteString> {
  let group: Hunk[] = [];
  for (const [index, last] of hunks.entries()) {
    group.push(last);
    if ((hunks[index + 1]?.start ?? Infinity) - last.end <= 2 * CONTEXT_LINES) continue;
    const [first = last] = group;
    const [lead, trail] = [
      Math.min(CONTEXT_LINES, first.start),
      Math.min(CONTEXT_LINES, before.length - last.end),
    ];
    yield `@@ -${range(first.start - lead, last.end + trail)} +${range(first.newStart - lead, last.newEnd + trail)} @@`;
    let at = first.start - lead;
    for (const { start, end, newStart, newEnd } of group) {
      yield* marked(' ', before, at, start);
      yield* marked('-', before, start, end);
      yield* marked('+', after, newStart, newEnd);
      at = end;
    }
    yield* marked(' ', before, at, at + trail);
    group = [];
  }
}
