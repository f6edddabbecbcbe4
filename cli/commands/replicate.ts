import { VarveError } from '../../base/errors.js';
import { parseCount } from '../../base/quantities.js';
import type { Replicated } from '../../remote/upkeep/replicate.js';
import { defineCommand } from '../command.js';
import { withProgress } from '../progress.js';
import { withConnector, withFetcher } from '../remotes.js';
import { counted, formatBytes, printable } from '../text.js';

const LISTED_PACKS = 10;

function* summary(result: Replicated, isDryRun: boolean): Generator<string> {
  const { packs, copies, copied, copiedBytes, removed, underReplicated } = result;
  const [copy, remove] = isDryRun ? ['Would copy', 'remove'] : ['Copied', 'removed'];
  yield `${copy} ${counted(copied, 'pack')} (${formatBytes(copiedBytes)}), and ${remove} ${counted(removed, 'spare copy', 'spare copies')}`;
  for (const remote of result.remotes)
    yield printable(`  ${remote.name}: ${counted(remote.packs, 'pack')}, ${formatBytes(remote.bytes)}`);
  for (const problem of result.problems) yield printable(`Warning: ${problem}`);
  if (underReplicated.length === 0)
    yield `Each of ${counted(packs, 'pack')} ${isDryRun ? 'would have' : 'has'} ${counted(copies, 'copy', 'copies')}`;
  for (const short of underReplicated.slice(0, LISTED_PACKS))
    yield `Under-replicated: pack ${short.pack} has ${short.copies} of ${copies}`;
}

export default defineCommand({
  summary: 'Keep several copies of every pack across the remotes',
  details:
    'It pushes every branch and tag, gives each bare remote the whole index, and spreads the packs. Run it again ' +
    'after new snapshots, or after adding or losing a remote. The exit code is 1 if any pack has too few copies.',
  options: {
    copies: { type: 'string', describe: 'How many remotes hold each pack (default: as last time, or 2)' },
    'dry-run': { alias: 'n', type: 'boolean', describe: 'Only show the plan for what the remotes hold now' },
    recreate: { type: 'boolean', describe: 'Make anew a remote that has vanished' },
  },
  examples: [
    ['varve replicate --copies 2', 'Survive the loss of any one remote'],
    ['varve replicate --dry-run', 'See what is under-replicated'],
  ],

  async run({ flags }, { output, target }) {
    const copies = flags.copies === undefined ? undefined : parseCount(flags.copies);
    if (copies === 0) throw new VarveError('usage', '--copies 0 would keep nothing', 'ask for 1 or more');
    const { replicate } = await import('../../remote/upkeep/replicate.js');
    const repository = await (await target()).versions();
    const options = { copies, dryRun: flags['dry-run'] === true, recreate: flags.recreate === true };
    const result = await withConnector(repository.access, (connector) =>
      withFetcher(repository.access, (fetcher) =>
        withProgress('Replicating', 'item', (meter) =>
          replicate(repository, connector, fetcher, { ...options, meter }),
        ),
      ),
    );
    await output.report({
      json: () => ({ dryRun: options.dryRun, ...result }),
      text: () => summary(result, options.dryRun),
    });
    const { length } = result.underReplicated;
    if (length === 0) return undefined;
    const message = `${counted(length, 'pack is', 'packs are')} under-replicated, with fewer than ${counted(result.copies, 'copy', 'copies')}`;
    const isLost = result.underReplicated.some((pack) => pack.copies === 0);
    const hint = isLost
      ? 'bring back a remote, or run `varve check --remote NAME --repair`'
      : 'add a remote, or raise a capacity';
    throw new VarveError('refused', message, hint);
  },
});
