import { type Standing, standingOf } from '../../dag/upstream.js';
import { changesBetween } from '../../scheme/filesystem/changes-between.js';
import { shortHash } from '../../store/hash.js';
import { openConflicts, readPendingMerge } from '../../volume/merging/pending-merge.js';
import { changeLine, changesJson } from '../changes.js';
import { defineCommand } from '../command.js';
import { conflictLine, conflictsJson, nextStep } from '../conflicts.js';
import { printable } from '../text.js';

function describe({ upstream, ahead, behind }: Standing): string {
  if (behind === 0) return ahead === 0 ? `level with ${upstream}` : `${ahead} ahead of ${upstream}`;
  return `${ahead === 0 ? '' : `${ahead} ahead of and `}${behind} behind ${upstream}`;
}

export default defineCommand({
  summary: 'Show the branch, and what has changed since its last snapshot',
  details:
    "Ahead and behind count versions, against the remote's branch of the same name, or else against main.",
  examples: [['varve status', 'List the changes']],

  async run(_, { output, target: findTarget }) {
    const target = await findTarget();
    const [root, repository] = [await target.workingRoot(), await target.repository()];
    const { branch, head } = await target.revisions();
    const standing = standingOf({ ...repository.revisions(branch), head });
    const pid = await target.pid();
    const changes = changesBetween(head && repository.versionTree(head), repository.tree(root));
    const merging = target.isFixed ? undefined : readPendingMerge(repository, branch);
    const conflicts = openConflicts(merging);
    return output.report({
      paged: true,
      json: () => ({
        branch,
        head: head ?? null,
        pid: pid ?? null,
        ...(standing ?? { upstream: null, ahead: null, behind: null }),
        changes: changesJson(changes),
        merging: merging?.theirs ?? null,
        conflicts: conflictsJson(conflicts),
      }),
      *text() {
        yield `On branch ${printable(branch)}, ${head ? `at ${shortHash(head)}` : 'with no snapshots yet'}${standing ? `, ${printable(describe(standing))}` : ''}`;
        if (merging !== undefined) {
          yield `Merging ${printable(merging.labels.theirs)}, at ${shortHash(merging.theirs)}`;
          for (const conflict of conflicts) yield conflictLine(conflict, target, output);
          yield nextStep(conflicts.length);
        }
        let isClean = true;
        for (const change of changes) {
          isClean = false;
          yield changeLine(change, target, output);
        }
        if (isClean) yield 'No changes';
      },
    });
  },
});
