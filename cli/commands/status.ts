import { shortHash } from '../../store/hash.js';
import { changeLine, changesBetween, changesJson } from '../changes.js';
import { defineCommand } from '../command.js';

export default defineCommand({
  summary: 'Show the branch, and what has changed since its last snapshot',
  examples: [['varve status', 'List the changes']],

  async run(_, { output, target: findTarget }) {
    const target = await findTarget();
    const [root, repository] = [await target.workingRoot(), await target.repository()];
    const { branch, head } = await target.revisions();
    const pid = await target.pid();
    const changes = changesBetween(head && repository.versionTree(head), repository.tree(root));
    return output.report({
      paged: true,
      json: () => ({
        branch,
        head: head ?? null,
        pid: pid ?? null,
        changes: changesJson(changes),
        conflicts: [],
      }),
      *text() {
        yield `On branch ${branch}, ${head ? `at ${shortHash(head)}` : 'with no snapshots yet'}`;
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
