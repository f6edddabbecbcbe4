import { shortHash } from '../../store/hash.js';
import { defineCommand } from '../command.js';
import { chosenSide } from '../conflicts.js';
import { author } from '../environment.js';
import { misuse } from '../failure.js';
import { pinRevision } from '../revisions.js';
import { runMerge } from '../run-merge.js';

export default defineCommand({
  summary: "Bring another version's changes into this branch",
  details:
    'A clean merge records its version. One with conflicts exits with 3, and waits for `resolve` and `snapshot`. ' +
    'Unsnapshotted changes stay as they are, and a merge that would overwrite one is refused.',
  operands: '[REV]',
  options: {
    message: { alias: 'm', type: 'string', describe: 'What the merged version is' },
    'dry-run': {
      alias: 'n',
      type: 'boolean',
      describe: 'Show what would change and conflict, and change nothing',
    },
    ours: { type: 'boolean', describe: "Settle every conflict this branch's way" },
    theirs: { type: 'boolean', describe: "Settle every conflict REV's way" },
    base: { type: 'string', describe: 'Compare both sides with this version, not their common ancestor' },
    abort: { type: 'boolean', describe: 'Take back the merge that is under way, and keep other changes' },
  },
  examples: [
    ['varve merge idea', 'Merge the branch idea into this one'],
    ['varve merge idea --dry-run', 'See the plan first'],
    ['varve merge --abort', 'Give up on a merge with conflicts'],
  ],

  async run({ operands: [revision], flags }, { output, target }) {
    const { message, base, 'dry-run': dryRun } = flags;
    const favour = chosenSide(flags);
    if (!flags.abort) {
      if (revision === undefined) throw misuse('merge', 'merge needs REV');
      const found = await target();
      const pinned = {
        revision: await pinRevision(found, revision),
        base: base && (await pinRevision(found, base)),
      };
      return runMerge(found, output, { ...pinned, message, favour, dryRun });
    }
    if ([revision, message, favour, base, dryRun].some((given) => given !== undefined)) {
      throw misuse('merge', '--abort takes no revision and no other option of merge');
    }
    const { id, saved } = await (await target()).execute('abortMerge', { author: author() });
    return output.report({
      json: () => ({ id, outcome: 'aborted', conflicts: [], saved }),
      text: () => [`Aborted the merge. The tree as it was is checkpoint ${shortHash(saved)}`],
    });
  },
});
