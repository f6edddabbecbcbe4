// What `diff` and `show` print about two trees.
import { type ByteString, toBuffer } from '../base/bytes.js';
import { VarveError } from '../base/errors.js';
import { decodeName } from '../base/names.js';
import { changesBetween } from '../scheme/filesystem/changes-between.js';
import { fileChanges } from '../scheme/filesystem/file-changes.js';
import { isDirectory } from '../scheme/filesystem/inode.js';
import type { PathChange } from '../scheme/filesystem/path-diff.js';
import { changesAt, isAmong } from '../scheme/filesystem/path-filter.js';
import type { Tree, TreePath } from '../scheme/filesystem/tree.js';
import { changeLine, changesJson } from './changes.js';
import type { Output, Piece, Style } from './output.js';
import { filePatch, type PatchLine } from './patch/file-patch.js';
import { lineCounts, textChange } from './patch/text-change.js';
import type { Target } from './target.js';
import { counted, formatBytes, printable } from './text.js';

export const DETAIL_OPTIONS = {
  stat: { type: 'boolean', describe: 'Count the lines that each file gains and loses' },
  patch: {
    alias: 'p',
    type: 'boolean',
    describe: 'Show the changed lines, in a form that `patch -p1` applies',
  },
} as const;

export interface Detail {
  stat?: boolean | undefined;
  patch?: boolean | undefined;
}

const LINE_STYLES: Record<string, Style> = { '+': 'green', '-': 'red', '@': 'cyan' };
const BATCH_BYTES = 64 * 1024;

export class Comparison {
  readonly #target: Target;
  readonly #output: Output;
  readonly #from: Tree | undefined;
  readonly #to: Tree;
  readonly #paths: readonly TreePath[];

  /** With no `from`, everything is added. With no paths, everything is compared. */
  constructor(
    target: Target,
    output: Output,
    from: Tree | undefined,
    to: Tree,
    paths: readonly TreePath[] = [],
  ) {
    this.#target = target;
    this.#output = output;
    this.#from = from;
    this.#to = to;
    this.#paths = paths;
    const unknown = paths.find((path) => !from?.resolve(path) && !to.resolve(path));
    if (unknown === undefined) return;
    const message = `${target.shownPath(unknown)} is in neither of the trees that are compared`;
    throw new VarveError('not-found', message, 'check its spelling, or find it with `varve log -- PATH`');
  }

  *json({ stat, patch }: Detail): Generator<object> {
    if (!stat && !patch) return yield* changesJson(this.#changes());
    for (const change of this.#files()) {
      const text = stat ? textChange(this.#to, change) : undefined;
      const counts = typeof text === 'string' ? { added: null, removed: null } : text && lineCounts(text);
      const lines = patch ? Array.from(filePatch(this.#to, change), ({ bytes }) => `${bytes}\n`) : undefined;
      for (const fields of changesJson([change])) {
        yield { ...fields, ...counts, patch: lines && decodeName(lines.join('')) };
      }
    }
  }

  /** With their line ends. */
  *pieces({ stat, patch }: Detail): Generator<Piece> {
    if (stat) for (const line of this.#stat()) yield `${line}\n`;
    if (patch) yield* this.#patch();
    if (stat || patch) return;
    for (const change of this.#changes()) yield `${changeLine(change, this.#target, this.#output)}\n`;
  }

  #changes(): Iterable<PathChange> {
    return changesAt(changesBetween(this.#from, this.#to), this.#paths);
  }

  *#files(): Generator<PathChange> {
    for (const change of fileChanges(
      this.#from ?? this.#to,
      this.#to,
      changesBetween(this.#from, this.#to),
    )) {
      if (isAmong(change, this.#paths)) yield change;
    }
  }

  /** The counts come first, so that the columns line up with no need to see every name beforehand. */
  *#stat(): Generator<string> {
    const output = this.#output;
    const total = { files: 0, added: 0, removed: 0 };
    for (const change of this.#files()) {
      const { before, after } = change;
      const inode = after ?? before;
      const line = changeLine(change, this.#target, output);
      if (inode !== undefined && isDirectory(inode)) {
        if (inode.size === 0 || change.kind === 'metadata') yield `${' '.repeat(14)}  ${line}`;
        continue;
      }
      total.files++;
      const text = textChange(this.#to, change);
      if (typeof text === 'string') {
        yield `${text.padStart(14)}  ${line} (${formatBytes(before?.size ?? 0)} -> ${formatBytes(after?.size ?? 0)})`;
        continue;
      }
      const { added, removed } = lineCounts(text);
      total.added += added;
      total.removed += removed;
      yield `${output.paint('green', `+${added}`.padStart(7))}${output.paint('red', `-${removed}`.padStart(7))}  ${line}`;
    }
    if (total.files === 0) return;
    yield `${counted(total.files, 'file')} changed, ${counted(total.added, 'line')} added, ${counted(total.removed, 'line')} removed`;
  }

  /** A pipe gets a file's own bytes. A terminal must not, since they could command it. */
  *#patch(): Generator<Piece> {
    let batch: ByteString = '';
    for (const change of this.#files()) {
      for (const line of filePatch(this.#to, change)) {
        if (process.stdout.isTTY) yield `${this.#forTerminal(line)}\n`;
        else batch += `${line.bytes}\n`;
        if (batch.length < BATCH_BYTES) continue;
        yield toBuffer(batch);
        batch = '';
      }
    }
    if (batch !== '') yield toBuffer(batch);
  }

  #forTerminal({ bytes, isHeader }: PatchLine): string {
    const text = decodeName(bytes).split('\t').map(printable).join('\t');
    const style = isHeader ? 'bold' : LINE_STYLES[bytes.charAt(0)];
    return style === undefined ? text : this.#output.paint(style, text);
  }
}
