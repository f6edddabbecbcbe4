import { pathText } from '../library/open/path-text.js';
import { isDirectory } from '../scheme/filesystem/inode.js';
import type { ChangeKind, PathChange } from '../scheme/filesystem/path-diff.js';
import type { Output, Style } from './output.js';
import type { Target } from './target.js';

/** All that it takes to show a change. */
type ShownChange = Pick<PathChange, 'kind' | 'path'> & { from?: string | undefined } & Record<
    'before' | 'after',
    { mode: number } | undefined
  >;

const STYLES: Record<ChangeKind, Style> = {
  added: 'green',
  deleted: 'red',
  modified: 'yellow',
  renamed: 'cyan',
  metadata: 'magenta',
};

export function* changesJson(changes: Iterable<ShownChange>): Generator<object> {
  for (const { kind, path, from } of changes) {
    yield { kind, path: pathText(path), from: from && pathText(from) };
  }
}

export function changeLine(
  { kind, path, from, before, after }: ShownChange,
  target: Target,
  output: Output,
): string {
  const inode = after ?? before;
  const shown = (each: string): string => target.shownPath(each) + (inode && isDirectory(inode) ? '/' : '');
  const paths = from === undefined ? shown(path) : `${shown(from)} -> ${shown(path)}`;
  return `${output.paint(STYLES[kind], kind.padEnd(8))}  ${paths}`;
}
