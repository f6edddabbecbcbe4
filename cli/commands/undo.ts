import { VarveError } from '../../base/errors.js';
import { parseCount } from '../../base/quantities.js';
import { nextToUndo, standingOperation } from '../../dag/undo-log.js';
import { shortHash } from '../../store/hash.js';
import { branchesOf } from '../../volume/commands/undo.js';
import { defineCommand } from '../command.js';
import { author } from '../environment.js';
import { withBranches } from '../other-branches.js';
import { printable } from '../text.js';

export default defineCommand({
  summary: 'Take back the last command that changed something',
  details:
    'Each run goes one further back among the commands run on this branch. Files edited since are kept in a ' +
    'checkpoint. ID is a number from `varve operations`, and undoing an undo does the command again.',
  operands: '[ID]',
  examples: [
    ['varve undo', 'Take back the last command'],
    ['varve undo 12', 'Take back operation 12'],
  ],

  async run({ operands: [typed] }, { output, target: findTarget }) {
    const target = await findTarget();
    const { refs, branch } = await target.revisions();
    const operation =
      typed === undefined ? nextToUndo(refs, branch) : standingOperation(refs, parseCount(typed));
    if (operation === undefined) {
      const hint =
        'undo takes back Varve commands; for lost files, see `varve log --auto` and `varve restore`';
      throw new VarveError('not-found', `there is nothing to undo on branch ${branch}`, hint);
    }
    const request = { id: operation.id, author: author() };
    const result = await withBranches(target, branchesOf(operation, branch), () =>
      target.execute('undo', request),
    );
    return output.report({
      json: () => result,
      *text() {
        yield printable(`Undid: ${result.undone.description}`);
        if (result.branch !== branch) yield printable(`Now on branch ${result.branch}`);
        for (const { branch: name, id } of result.saved) {
          yield printable(
            `Files on ${name} had changed since. To get them back: varve restore ${shortHash(id)}`,
          );
        }
      },
    });
  },
});
