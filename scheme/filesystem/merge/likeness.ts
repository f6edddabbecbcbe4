// A file that is moved and then saved by an editor has a new path and a new inode. Only its lines can tell.
import { type Inode, isFile } from '../inode.js';
import type { Tree } from '../tree.js';
import { readWhole } from './content.js';

const MAX_FILE_BYTES = 2 ** 20;
/** Beyond these, files go unmatched, which at worst is a conflict. */
const MAX_LOST_BYTES = 8 * 2 ** 20;
const MAX_STEPS = 64 * 2 ** 20;
/** Reading a file costs about as much as this many bytes of it. */
const STEPS_PER_FILE = 2000;
const MIN_SHARE = 0.5;

export interface NamedFile {
  readonly name: string;
  readonly inode: Inode;
}

const isComparable = ({ inode }: NamedFile): boolean =>
  isFile(inode) && inode.size > 0 && inode.size <= MAX_FILE_BYTES;

/** The bytes that each distinct line takes up. */
function weighLines(tree: Tree, { inode }: NamedFile): Map<string, number> {
  const weights = new Map<string, number>();
  for (const line of readWhole(tree, inode)
    .toString('latin1')
    .split(/(?<=\n)/)) {
    weights.set(line, (weights.get(line) ?? 0) + line.length);
  }
  return weights;
}

/** Remembers the partner with the highest score, unless two share it. */
class Best<File> {
  readonly #found = new Map<File, { score: number; partner: File | undefined }>();

  offer(file: File, partner: File, score: number): void {
    const best = this.#found.get(file)?.score ?? 0;
    if (score >= best) this.#found.set(file, { score, partner: score > best ? partner : undefined });
  }

  partnerOf(file: File): File | undefined {
    return this.#found.get(file)?.partner;
  }
}

/** Pairs that share more than half of their bytes by line, and are each other's one best match. */
export function pairByLikeness<File extends NamedFile>(
  tree: Tree,
  lost: Iterable<File>,
  added: Iterable<File>,
): [File, File][] {
  const holders = new Map<string, [File, number][]>();
  let [room, smallest, largest] = [MAX_LOST_BYTES, Infinity, 0];
  const indexed: File[] = [];
  for (const file of lost) {
    if (!isComparable(file)) continue;
    const { size } = file.inode;
    room -= size + STEPS_PER_FILE;
    if (room < 0) break;
    indexed.push(file);
    [smallest, largest] = [Math.min(smallest, size), Math.max(largest, size)];
    for (const [line, weight] of weighLines(tree, file)) {
      if (holders.get(line)?.push([file, weight]) === undefined) holders.set(line, [[file, weight]]);
    }
  }
  if (holders.size === 0) return [];

  const best = new Best<File>();
  let steps = 0;
  for (const file of added) {
    const { size } = file.inode;
    if (!isComparable(file) || size <= smallest * MIN_SHARE || size * MIN_SHARE >= largest) continue;
    steps += size + STEPS_PER_FILE;
    // A better match may be among those that were not read.
    if (steps > MAX_STEPS) return [];
    const shared = new Map<File, number>();
    for (const [line, weight] of weighLines(tree, file)) {
      for (const [old, oldWeight] of holders.get(line) ?? []) {
        shared.set(old, (shared.get(old) ?? 0) + Math.min(weight, oldWeight));
        steps++;
      }
    }
    for (const [old, bytes] of shared) {
      const share = bytes / Math.max(size, old.inode.size);
      if (share <= MIN_SHARE) continue;
      const score = share + Number(old.name === file.name);
      best.offer(old, file, score);
      best.offer(file, old, score);
    }
  }
  return indexed.flatMap((old): [File, File][] => {
    const partner = best.partnerOf(old);
    return partner !== undefined && best.partnerOf(partner) === old ? [[old, partner]] : [];
  });
}
