import { present, VarveError } from '../../base/errors.js';
import { defineCommand } from '../command.js';
import { withBranches } from '../other-branches.js';
import { pinRevision } from '../revisions.js';
import { printable } from '../text.js';

export default defineCommand({
  summary: "Change the mount's branch",
  details:
    'Unsnapshotted changes wait on the branch that they were made on, but -c with no REV takes them along. ' +
    'The next mount comes back to the branch that was last switched to.',
  operands: 'NAME [REV]',
  options: { create: { alias: 'c', type: 'boolean', describe: 'Make the branch first, here or at REV' } },
  examples: [
    ['varve switch -c idea', 'Go on with the current files on a new branch'],
    ['varve switch main', 'Go back'],
    ['varve switch -c fix v1', 'Start a branch at the tag v1'],
  ],

  async run({ flags, operands: [typedName, start] }, { output, target: findTarget }) {
    const [name, create] = [present(typedName), flags.create === true];
    if (start !== undefined && !create) {
      throw new VarveError('usage', 'only a new branch takes a version to start at', 'add -c to make one');
    }
    const target = await findTarget();
    const request = { name, create, revision: start && (await pinRevision(target, start)) };
    const result = await withBranches(target, [name], () => target.execute('switchBranch', request));
    const verb = result.previous === name ? 'Already on' : `Switched to${result.created ? ' new' : ''}`;
    return output.report({ json: () => result, text: () => [printable(`${verb} branch ${name}`)] });
  },
});
