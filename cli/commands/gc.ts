import { VarveError } from '../../base/errors.js';
import type { CollectResult } from '../../dag/collection/collect.js';
import { defineCommand } from '../command.js';
import { Progress, StepMeter } from '../progress.js';
import { counted, formatBytes, printable } from '../text.js';

const WAITING = {
  collection: 'Waiting for another gc or a check to finish',
  command: 'Waiting for another command to finish',
};

function* summary(result: CollectResult, isDryRun: boolean): Generator<string> {
  const { expiredCheckpoints, expiredUndoEntries, freedBytes, removedBlobs, removedPacks, writtenPacks } =
    result;
  if (expiredCheckpoints + expiredUndoEntries > 0) {
    const entries = counted(expiredUndoEntries, 'undo entry', 'undo entries');
    yield `${isDryRun ? 'Would expire' : 'Expired'} ${counted(expiredCheckpoints, 'checkpoint')} and ${entries}`;
  }
  if (removedPacks === 0 && freedBytes === 0)
    yield 'Nothing to free; `varve usage` shows what holds the space';
  else {
    const packs = `${counted(removedPacks, 'pack')} removed, ${writtenPacks.toLocaleString('en-US')} written`;
    yield `${isDryRun ? 'Would free' : 'Freed'} ${formatBytes(freedBytes)}: ${counted(removedBlobs, 'blob')}; ${packs}`;
  }
  if (result.unusedBytes > 0)
    yield `${formatBytes(result.unusedBytes)} unused stays, in packs not worth rewriting`;
  if (result.busyPacks > 0) yield `Left ${counted(result.busyPacks, 'pack')} that another process is using`;
  if (result.unreadableBlobs > 0) yield `Passed over ${counted(result.unreadableBlobs, 'unreadable blob')}`;
  for (const problem of result.problems) yield `Left alone: ${printable(problem)}`;
}

export default defineCommand({
  summary: 'Free the space that nothing needs any more',
  details:
    'It first thins checkpoints and undo entries, as `varve config` sets out. Mounts and other commands may ' +
    'go on meanwhile, and it is safe to interrupt. A mounted store also does this by itself.',
  options: {
    'expire-now': {
      type: 'boolean',
      describe: 'Drop every checkpoint and undo entry, and free every unused byte',
    },
    'dry-run': { alias: 'n', type: 'boolean', describe: 'Only say what would be freed' },
    'despite-damage': { type: 'boolean', describe: 'Go on past damage, giving up whatever it hides' },
    remote: {
      type: 'string',
      conflicts: 'despite-damage',
      describe: 'Free space in this bare remote instead',
    },
  },
  examples: [
    ['varve gc', 'Free what has expired'],
    ['varve gc --expire-now --dry-run', 'See what checkpoints and undo entries cost'],
    ['varve gc --remote origin', 'Free what no branch or tag of a remote needs'],
  ],

  async run({ flags }, context) {
    if (flags.remote !== undefined) {
      const options = { expireNow: flags['expire-now'] === true, dryRun: flags['dry-run'] === true };
      return (await import('../remote-upkeep.js')).collectRemote(context, flags.remote, options);
    }
    const { output, target: findTarget } = context;
    const target = await findTarget();
    const { collect } = await import('../../dag/collection/collect.js');
    const { flushMounts, releaseIdleViews } = await import('../../mount/all-mounts.js');
    const { closeAbandonedBranches } = await import('../../volume/abandoned-branches.js');
    const { Repository } = await import('../../volume/repository.js');
    const repository = await target.versions();
    const dryRun = flags['dry-run'] === true;
    await flushMounts(target.store);
    if (!dryRun && repository instanceof Repository) await closeAbandonedBranches(repository);
    const meter = new StepMeter();
    const result = await collect(repository, {
      dryRun,
      expireNow: flags['expire-now'],
      despiteDamage: flags['despite-damage'],
      releaseIdle: (roots) => releaseIdleViews(target.store, roots),
      onWait(what) {
        meter.finish();
        if (Progress.isShown) process.stderr.write(`${WAITING[what]}\n`);
      },
      meter: Progress.isShown ? meter : undefined,
    }).finally(() => meter.finish());
    // Copying a pack can cost a few bytes more than it frees.
    result.freedBytes = Math.max(0, result.freedBytes);
    await output.report({ json: () => ({ dryRun, ...result }), text: () => summary(result, dryRun) });
    if (result.problems.length === 0) return undefined;
    throw new VarveError('damaged', `the store ${target.store} is damaged`, 'run `varve check --repair`');
  },
});
