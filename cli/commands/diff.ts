import { resolveRevision } from '../../dag/revision.js';
import { changeLine, changesBetween, changesJson } from '../changes.js';
import { defineCommand } from '../command.js';

export default defineCommand({
  summary: 'Show what differs between two versions',
  details: 'A is the head unless given, and B is the working state.',
  operands: '[A [B]]',
  examples: [
    ['varve diff', 'What has changed since the last snapshot'],
    ['varve diff HEAD~1 HEAD', 'What the last snapshot changed'],
  ],

  async run({ operands }, { output, target: findTarget }) {
    const target = await findTarget();
    const [repository, context] = [await target.repository(), await target.revisions()];
    const [from = context.head, to] = operands.map((revision) => resolveRevision(context, revision));
    const after = to === undefined ? repository.tree(await target.workingRoot()) : repository.versionTree(to);
    const changes = changesBetween(from && repository.versionTree(from), after);
    return output.report({
      paged: true,
      json: () => changesJson(changes),
      *text() {
        for (const change of changes) yield changeLine(change, target, output);
      },
    });
  },
});
