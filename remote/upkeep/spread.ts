// Copies packs to where the plan wants them, and removes the copies that are then too many.
import { present, VarveError } from '../../base/errors.js';
import type { Meter } from '../download.js';
import type { Catalog } from '../objects/catalog.js';
import { packObject } from '../objects/segment.js';
import { inBatches, inParallel } from '../parallel.js';
import type { Group, Holder } from './group.js';
import { readIntactPack } from './packs.js';
import { placePacks } from './placement.js';

const BATCH_PACKS = 16;
const PARALLEL_PACKS = 3;

export interface SpreadOptions {
  copies: number;
  dryRun: boolean;
  /** Remotes that are no longer members. Packs are read from them, and do not count there. */
  former: Holder[];
  /** Hears of what went wrong with one pack or one remote. The rest goes on. */
  onProblem(problem: string): void;
  meter?: Meter | undefined;
}

export interface Spread {
  packs: number;
  copied: number;
  copiedBytes: number;
  removed: number;
  /** The packs that have fewer copies than wanted. */
  underReplicated: { pack: string; copies: number }[];
}

export async function spreadPacks(group: Group, catalog: Catalog, options: SpreadOptions): Promise<Spread> {
  const { copies, dryRun, former, onProblem, meter } = options;
  const needed = catalog.packs();
  const holdersOf = (pack: string): Holder[] => group.holdersOf(pack, needed.get(pack));
  const sourcesOf = (pack: string): Holder[] =>
    [...holdersOf(pack), ...former.filter(({ packs }) => packs.has(pack))].sort((a, b) => a.cost - b.cost);
  const sizes = new Map<string, number>();
  for (const pack of needed.keys()) {
    const size = sourcesOf(pack)[0]?.packs.get(pack)?.size;
    if (size !== undefined) sizes.set(pack, size);
  }
  const done = { copied: 0, copiedBytes: 0, removed: 0 };

  /** Returns whether each of the targets now holds a copy that was read back whole. */
  const fill = async (pack: string, targets: Holder[]): Promise<boolean> => {
    const size = present(sizes.get(pack));
    const bytes = dryRun ? undefined : await readIntactPack(sourcesOf(pack), pack, catalog.inPack(pack));
    if (!dryRun && bytes === undefined)
      throw new VarveError('damaged', `every copy of pack ${pack} is damaged`);
    for (const target of targets) {
      const { backend } = target.remote;
      const isSound = async (): Promise<boolean> =>
        bytes === undefined || (await backend.read(packObject(pack)))?.equals(bytes) === true;
      if (holdersOf(pack).includes(target) && (await isSound())) continue;
      target.packs.delete(pack);
      if (bytes !== undefined) await backend.write(packObject(pack), bytes);
      if (!(await isSound()))
        throw new VarveError('io', `${target.name} did not keep pack ${pack} as it was sent`);
      target.packs.set(pack, { name: packObject(pack), size, time: Date.now() });
      done.copied++;
      done.copiedBytes += size;
      meter?.add(size);
    }
    return targets.length >= copies;
  };

  const isSettled = ([pack, targets]: [string, Holder[]]): boolean =>
    targets.every((target) => holdersOf(pack).includes(target)) && holdersOf(pack).length <= copies;
  const moves = [...placePacks(sizes, group.holders, copies)].filter((move) => !isSettled(move));
  if (meter !== undefined) {
    for (const [pack, targets] of moves) {
      const lacking = targets.filter((target) => !holdersOf(pack).includes(target));
      meter.totalBytes = (meter.totalBytes ?? 0) + lacking.length * present(sizes.get(pack));
    }
  }
  for (const batch of inBatches(BATCH_PACKS, moves)) {
    const surplus: [string, Holder][] = [];
    await inParallel(PARALLEL_PACKS, batch, async ([pack, targets]) => {
      try {
        if (!(await fill(pack, targets))) return;
        for (const holder of holdersOf(pack)) if (!targets.includes(holder)) surplus.push([pack, holder]);
      } catch (error) {
        if (!(error instanceof VarveError)) throw error;
        onProblem(error.message);
      }
    });
    await group.renew();
    for (const [pack, holder] of surplus) {
      if (!dryRun) await holder.remote.backend.remove(packObject(pack));
      holder.packs.delete(pack);
      done.removed++;
    }
  }
  const counts = Array.from(needed.keys(), (pack) => ({ pack, copies: holdersOf(pack).length }));
  return { packs: needed.size, ...done, underReplicated: counts.filter((count) => count.copies < copies) };
}
