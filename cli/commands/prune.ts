import { VarveError } from '../../base/errors.js';
import { formatTime } from '../../base/moment.js';
import { parseCount, parseDuration } from '../../base/quantities.js';
import { type KeepRules, planPrune, prune } from '../../dag/collection/prune.js';
import { shortHash } from '../../store/hash.js';
import { basesInUse } from '../../volume/merging/pending-merge.js';
import { defineCommand } from '../command.js';
import { counted } from '../text.js';
import { subjectOf } from '../versions.js';

const ifGiven = (text: string | undefined, parse: (text: string) => number): number | undefined =>
  text === undefined ? undefined : parse(text);
const perPeriod = (periods: string) =>
  ({
    type: 'string',
    describe: `Keep the last version of each of the last N ${periods} that have one`,
  }) as const;

export default defineCommand({
  summary: 'Drop the content of old versions, keeping their place in history',
  details:
    'A version stays if any rule keeps it on any branch. So do tags, heads and the merge bases of branches. ' +
    '`varve undo` takes a prune back, so the space is free only once its undo entry expires.',
  options: {
    'keep-last': { type: 'string', describe: 'Keep the last N versions' },
    'keep-hourly': perPeriod('hours'),
    'keep-daily': perPeriod('days'),
    'keep-weekly': perPeriod('weeks'),
    'keep-monthly': perPeriod('months'),
    'keep-within': { type: 'string', describe: 'Keep all versions younger than this, such as 30d' },
    'dry-run': { alias: 'n', type: 'boolean', describe: 'Only list what would be pruned' },
  },
  examples: [
    ['varve prune --keep-within 7d --keep-monthly 12 --dry-run', 'See what would go'],
    ['varve prune --keep-last 10', 'Keep ten versions of each branch'],
  ],

  async run({ flags }, { output, target: findTarget }) {
    const rules: KeepRules = {
      last: ifGiven(flags['keep-last'], parseCount),
      hourly: ifGiven(flags['keep-hourly'], parseCount),
      daily: ifGiven(flags['keep-daily'], parseCount),
      weekly: ifGiven(flags['keep-weekly'], parseCount),
      monthly: ifGiven(flags['keep-monthly'], parseCount),
      within: ifGiven(flags['keep-within'], parseDuration),
    };
    if (Object.values(rules).every((rule) => rule === undefined)) {
      throw new VarveError('usage', 'prune needs a rule for what to keep', 'give one such as --keep-last 10');
    }
    const target = await findTarget();
    const [repository, dryRun] = [await target.versions(), flags['dry-run'] === true];
    rules.needed = basesInUse(repository);
    const { pruned, kept } = dryRun
      ? planPrune(repository, rules)
      : prune(repository, await target.branch(), rules);
    return output.report({
      paged: dryRun,
      json: () => ({ dryRun, pruned, kept }),
      *text() {
        for (const id of dryRun ? pruned : []) {
          const version = repository.history.read(id);
          yield `${output.paint('yellow', shortHash(id))}  ${formatTime(version.time)}  ${subjectOf(version)}`.trimEnd();
        }
        const what = `${counted(pruned.length, 'version')}, keeping ${kept.toLocaleString('en-US')}`;
        yield `${dryRun ? 'Would prune' : 'Pruned'} ${what}`;
        if (dryRun || pruned.length === 0) return;
        yield '`varve undo` brings them back until undo.keep has passed; `varve gc --expire-now` frees the space now';
      },
    });
  },
});
