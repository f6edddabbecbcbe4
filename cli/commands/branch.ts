import { REF } from '../../dag/ref-names.js';
import { shortHash } from '../../store/hash.js';
import type { BranchResult } from '../../volume/commands/branch.js';
import { defineCommand } from '../command.js';
import { misuse } from '../failure.js';
import { listNames } from '../name-list.js';
import { withBranches } from '../other-branches.js';
import { pinRevision } from '../revisions.js';
import { printable } from '../text.js';

const at = ({ id }: BranchResult): string => (id === null ? '' : ` at ${shortHash(id)}`);

export default defineCommand({
  summary: 'List, make, delete or rename branches',
  details: 'A new branch starts at REV, or at the last snapshot. `varve undo` brings back a deleted one.',
  operands: '[NAME [REV]]',
  options: {
    delete: { alias: 'd', type: 'boolean', conflicts: ['move', 'all'], describe: 'Delete the branch NAME' },
    move: { alias: 'm', type: 'boolean', conflicts: 'all', describe: 'Rename a branch: [OLD] NEW' },
    all: { alias: 'a', type: 'boolean', describe: "Also list the remotes' branches" },
  },
  examples: [
    ['varve branch', 'List the branches'],
    ['varve branch fix main~2', 'Make a branch at an older version'],
    ['varve branch -m idea feature', 'Rename one'],
    ['varve branch -d feature', 'Delete it, with its unsnapshotted changes'],
  ],

  async run({ flags, operands: [name, second] }, { output, target: findTarget }) {
    if (name === undefined && (flags.delete || flags.move)) throw misuse('branch', 'branch needs NAME');
    if (name !== undefined && flags.all) throw misuse('branch', '--all lists branches, and takes no name');
    if (second !== undefined && flags.delete) throw misuse('branch', '--delete takes one name');
    const target = await findTarget();
    if (name === undefined) return listNames(target, output, flags.all ? [REF.work, REF.remote] : [REF.work]);
    const report = (result: BranchResult, line: string): Promise<undefined> =>
      output.report({ json: () => [result], text: () => [printable(line)] });

    if (flags.delete) {
      const gone = await withBranches(target, [name], () => target.execute('deleteBranch', { name }));
      return report(gone, `Deleted branch ${name}${at(gone)}; \`varve undo\` brings it back`);
    }
    if (flags.move) {
      const [from, to] = second === undefined ? [await target.branch(), name] : [name, second];
      const moved = await withBranches(target, [from], () => target.execute('renameBranch', { from, to }));
      return report(moved, `Renamed branch ${from} to ${to}`);
    }
    const made = await target.execute('createBranch', {
      name,
      revision: await pinRevision(target, second ?? 'HEAD'),
    });
    return report(made, `Made branch ${name}${at(made)}`);
  },
});
