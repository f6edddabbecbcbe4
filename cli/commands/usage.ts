import { join } from 'node:path';
import { codeOf } from '../../base/errors.js';
import { formatTime } from '../../base/moment.js';
import type { Holding } from '../../dag/collection/usage.js';
import { diskBytes } from '../../store/collection/disk.js';
import { defineCommand } from '../command.js';
import { Progress } from '../progress.js';
import { counted, formatBytes, printable } from '../text.js';

const SHOWN_OF_A_KIND = 5;

const sized = (bytes: number, what: string): string => `${formatBytes(bytes).padStart(10)}  ${what}`;

function label({ kind, name }: Holding): string {
  const [, branch, time] = (kind === 'checkpoint' && /^(.*):(\d+)$/.exec(name)) || [];
  if (time !== undefined) return printable(`checkpoint ${branch}@{${formatTime(Number(time))}}`);
  return printable(`${kind}${kind === 'working state' ? ' of' : ''} ${name}`);
}

/** The largest few of each kind, and one line for the rest. */
function* holderLines(holders: Holding[], showsAll: boolean): Generator<string> {
  for (const kind of new Set(holders.map((holder) => holder.kind))) {
    const largestFirst = holders.filter((holder) => holder.kind === kind).sort((a, b) => b.bytes - a.bytes);
    const rest =
      showsAll || largestFirst.length <= SHOWN_OF_A_KIND + 1 ? [] : largestFirst.splice(SHOWN_OF_A_KIND);
    for (const holder of largestFirst) yield sized(holder.bytes, label(holder));
    const bytes = rest.reduce((total, holder) => total + holder.bytes, 0);
    if (rest.length > 0) yield sized(bytes, `${rest.length.toLocaleString('en-US')} more of that kind`);
  }
}

export default defineCommand({
  summary: 'Show how large the store is, and what holds its space',
  details:
    'Data that several things need is charged to the first: working states, then branches, tags, checkpoints, ' +
    'undo entries and open files.',
  options: { all: { alias: 'a', type: 'boolean', describe: 'List every holder, not only the largest' } },
  examples: [['varve usage', 'See why the store is as large as it is']],

  async run({ flags }, { output, target: findTarget }) {
    const target = await findTarget();
    const { measureUsage } = await import('../../dag/collection/usage.js');
    const { logicalSize } = await import('../../volume/logical-size.js');
    const { excludeCollection } = await import('../../store/exclude-collection.js');
    const [repository, branch] = [await target.repository(), await target.branch()];
    // A full disk is the very time to ask, and the last flushed state will do.
    await target.workingRoot().catch((error) => codeOf(error) === 'no-space' || Promise.reject(error));
    const hold = await excludeCollection(target.store);
    const progress = new Progress('Measuring', 'blob');
    // To add up the files of a lazy clone would be to fetch all of its trees.
    const cache =
      repository.store.absent && (await import('../../remote/lazy/blob-cache.js')).cacheBytes(target.store);
    let sizes: ReturnType<typeof logicalSize> | undefined;
    let usage: ReturnType<typeof measureUsage>;
    try {
      if (cache === undefined) sizes = logicalSize(repository, branch);
      if (Progress.isShown) progress.totalBytes = diskBytes(join(target.store, 'packs'));
      usage = measureUsage(repository, (bytes) => progress.add(bytes));
    } finally {
      progress.finish();
      hold.release();
    }
    return output.report({
      paged: true,
      json: () => ({ lazy: sizes === undefined, ...(sizes ?? { cache }), ...usage }),
      *text() {
        if (sizes === undefined)
          yield sized(cache ?? 0, "cached from this lazy clone's remotes, and not counted as stored");
        else {
          yield sized(sizes.working, `files in the working state of ${printable(branch)}`);
          yield sized(
            sizes.logical,
            `logical: all working states and ${counted(sizes.versions, 'version')}, as copies`,
          );
        }
        yield sized(usage.deduplicated, `deduplicated, in ${counted(usage.blobs, 'blob')}`);
        yield sized(usage.stored, 'stored, after compression');
        yield sized(usage.unused, 'unused, for `varve gc` to free');
        yield sized(usage.disk, 'on disk, with indexes and write buffers');
        yield* ['', 'Held by:', ...holderLines(usage.holders, flags.all === true)];
        if (usage.unreadableBlobs === 0) return;
        yield* ['', `${counted(usage.unreadableBlobs, 'blob')} could not be read; run \`varve check\``];
      },
    });
  },
});
