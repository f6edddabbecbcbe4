import { type ByteString, toBuffer, toText } from '../base/bytes.js';
import { codeOf, damaged, reasonOf } from '../base/errors.js';
import { type Inode, type InodeId, isDirectory, isFile } from '../scheme/filesystem/inode.js';
import type { Tree, TreePath } from '../scheme/filesystem/tree.js';
import { BLOCK, paddingAfter } from './tar/header.js';
import { hasTarType, memberHeaders } from './tar/writer.js';
import { bytesOf, type ExportOptions, exportedEntries, hasHoles } from './tree-export.js';

const BATCH_BYTES = 2 ** 20;
/** Twenty blocks, which tape drives and some readers expect. */
const RECORD_BYTES = 20 * BLOCK;
const ZEROS = Buffer.alloc(64 * 1024);

type Stretch = [start: number, end: number];

function* zeros(count: number): Generator<Buffer> {
  for (let left = count; left > 0; left -= ZEROS.length) yield ZEROS.subarray(0, left);
}

/** Widened to whole blocks, since readers disagree on whether a shorter stretch is padded. */
function* dataStretches(tree: Tree, file: Inode): Generator<Stretch> {
  let last: Stretch | undefined;
  for (const span of tree.spans(file)) {
    if (span.source === undefined) continue;
    const start = span.start - (span.start % BLOCK);
    const end = Math.min(file.size, span.end + paddingAfter(span.end));
    if (last !== undefined && last[1] < start) yield last;
    last = [last !== undefined && last[1] >= start ? last[0] : start, end];
  }
  if (last !== undefined) yield last;
  // GNU tar learns of a final hole from an empty stretch.
  if (last?.[1] !== file.size) yield [file.size, file.size];
}

const mapLines = ([start, end]: Stretch): string => `${start}\n${end - start}\n`;

function* fileMember(
  tree: Tree,
  path: ByteString,
  file: Inode,
  { onProgress }: ExportOptions,
): Generator<Buffer> {
  const isSparse = hasHoles(file);
  const stretches = (): Iterable<Stretch> => (isSparse ? dataStretches(tree, file) : [[0, file.size]]);
  let [count, mapBytes, dataBytes] = [0, 0, 0];
  for (const stretch of stretches()) {
    count++;
    mapBytes += mapLines(stretch).length;
    dataBytes += stretch[1] - stretch[0];
  }
  mapBytes = isSparse ? mapBytes + `${count}\n`.length : 0;
  yield* memberHeaders(path, file, { stored: mapBytes + paddingAfter(mapBytes) + dataBytes, isSparse });
  if (isSparse) {
    yield toBuffer(`${count}\n`);
    for (const stretch of stretches()) yield toBuffer(mapLines(stretch));
    yield* zeros(paddingAfter(mapBytes));
  }
  for (const [start, end] of stretches()) {
    for (const span of tree.spans(file, start, end)) {
      const bytes = bytesOf(tree, span);
      yield* bytes === undefined ? zeros(span.end - span.start) : [bytes];
      onProgress?.(bytes?.length ?? 0, 0);
    }
  }
  yield* zeros(paddingAfter(dataBytes));
}

function* members(tree: Tree, options: ExportOptions): Generator<Buffer> {
  const firstNames = new Map<InodeId, ByteString>();
  const onError = (path: TreePath, error: unknown): never => {
    throw codeOf(error) === 'damaged'
      ? damaged(`cannot export ${toText(path) || '.'}: ${reasonOf(error)}`, error)
      : error;
  };
  for (const { path, inode, isLeaving } of exportedEntries(tree, options.paths, { onError })) {
    if (isLeaving) continue;
    if (!hasTarType(inode)) {
      options.onProblem(path, new NotInTar('a tar file cannot hold a socket'));
      continue;
    }
    const name = isDirectory(inode) ? `${path || '.'}/` : path;
    const hardLink = firstNames.get(inode.id);
    if (hardLink === undefined && inode.nlink > 1 && !isDirectory(inode)) firstNames.set(inode.id, name);
    try {
      if (isFile(inode) && hardLink === undefined) yield* fileMember(tree, name, inode, options);
      else yield* memberHeaders(name, inode, { stored: 0, hardLink });
    } catch (error) {
      onError(path, error);
    }
    if (path !== '') options.onProgress?.(0, 1);
  }
}

/** An entry that tar has no type for. Nothing is wrong, and tar itself leaves it out too. */
export class NotInTar extends Error {}

/** A tree as a pax archive, in pieces that the caller may keep. Damage throws, since a member cannot be taken back. */
export function* exportTar(tree: Tree, options: ExportOptions): Generator<Buffer> {
  const batch: Buffer[] = [];
  let [batched, total] = [0, 0];
  for (const piece of members(tree, options)) {
    batch.push(piece);
    batched += piece.length;
    total += piece.length;
    if (batched < BATCH_BYTES) continue;
    yield Buffer.concat(batch.splice(0));
    batched = 0;
  }
  const end = Math.ceil((total + 2 * BLOCK) / RECORD_BYTES) * RECORD_BYTES;
  yield Buffer.concat([...batch, ...zeros(end - total)]);
}
