import { shortHash } from '../../store/hash.js';
import { openConflicts, readPendingMerge } from '../../volume/merging/pending-merge.js';
import { changeLine, changesBetween, changesJson } from '../changes.js';
import { defineCommand } from '../command.js';
import { conflictLine, conflictsJson, nextStep } from '../conflicts.js';
import { printable } from '../text.js';

export default defineCommand({
  summary: 'Show the branch, and what has changed since its last snapshot',
  examples: [['varve status', 'List the changes']],

  async run(_, { output, target: findTarget }) {
    const target = await findTarget();
    const [root, repository] = [await target.workingRoot(), await target.repository()];
    const { branch, head } = await target.revisions();
    const pid = await target.pid();
    const changes = changesBetween(head && repository.versionTree(head), repository.tree(root));
    const merging = readPendingMerge(repository, branch);
    const conflicts = openConflicts(merging);
    return output.report({
      paged: true,
      json: () => ({
        branch,
        head: head ?? null,
        pid: pid ?? null,
        changes: changesJson(changes),
        merging: merging?.theirs ?? null,
        conflicts: conflictsJson(conflicts),
      }),
      *text() {
        yield `On branch ${branch}, ${head ? `at ${shortHash(head)}` : 'with no snapshots yet'}`;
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
