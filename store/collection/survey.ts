// Decides which packs are worth rewriting.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import type { Hash } from '../hash.js';
import { PackDirectory } from '../pack-directory.js';
import { PACK_HEADER } from '../pack-format.js';
import type { IndexEditor, PackRow } from './index-editor.js';

/** A pack with less than this in use is merged with others. The result is rewritten until it is this large. */
const SMALL_PACK_BYTES = 4 * 2 ** 20;

export interface PackUse extends PackRow {
  rows: number;
  indexedBytes: number;
  /** Of the records that are needed. Only a blob's newest copy is. */
  liveRows: number;
  liveBytes: number;
}

export interface RepackPolicy {
  /** A pack is rewritten when more than this share of it is unused. */
  wasteShare: number;
  /** Small packs are merged once there are this many. */
  smallPacks: number;
}

export const wasteOf = (pack: PackUse): number =>
  Math.max(0, pack.size - PACK_HEADER.length - pack.liveBytes);

export function surveyPacks(store: string, index: IndexEditor, isLive: (hash: Hash) => boolean): PackUse[] {
  const unused = { rows: 0, indexedBytes: 0, liveRows: 0, liveBytes: 0 };
  const directory = new PackDirectory(join(store, 'packs'));
  // A kill can leave a pack that was being cut short longer than the index says.
  const sizeOf = ({ name, size }: PackRow): number =>
    Math.max(size, statSync(directory.pathOf(name), { throwIfNoEntry: false })?.size ?? 0);
  const packs = new Map(index.packs().map((pack) => [pack.id, { ...pack, size: sizeOf(pack), ...unused }]));
  let previous: Hash | undefined;
  for (const [hash, packId, , length] of index.rows()) {
    const pack = packs.get(packId);
    if (pack === undefined) continue;
    pack.rows++;
    pack.indexedBytes += length;
    if (hash !== previous && isLive(hash)) {
      pack.liveRows++;
      pack.liveBytes += length;
    }
    previous = hash;
  }
  return [...packs.values()];
}

/** Those that free the most for the least copying come first, which is what a full disk needs. */
export function choosePacks(packs: PackUse[], policy: RepackPolicy): PackUse[] {
  const isSparse = (pack: PackUse): boolean =>
    pack.liveRows === 0 || wasteOf(pack) > pack.size * policy.wasteShare;
  const tenthsInUse = (pack: PackUse): number => Math.ceil((10 * pack.liveBytes) / pack.size);
  // Packs of about the same use stay in the order of writing, which keeps neighbours together.
  const sparse = packs.filter(isSparse).sort((a, b) => tenthsInUse(a) - tenthsInUse(b));
  const small = packs.filter((pack) => !isSparse(pack) && pack.size < SMALL_PACK_BYTES && pack.rows < 8192);
  // What is copied out of the sparse ones may well be one more.
  const count = small.length + Number(sparse.some((pack) => pack.liveRows > 0));
  return count >= policy.smallPacks ? [...sparse, ...small] : sparse;
}

/** Splits packs into runs whose weights add up to at most one. A heavier pack is a run by itself. */
export function* runsOf(packs: PackUse[], weight: (pack: PackUse) => number): Generator<PackUse[]> {
  let run: PackUse[] = [];
  let total = 0;
  for (const pack of packs) {
    if (run.length > 0 && total + weight(pack) > 1) {
      yield run;
      [run, total] = [[], 0];
    }
    run.push(pack);
    total += weight(pack);
  }
  if (run.length > 0) yield run;
}
