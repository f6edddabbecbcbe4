import { present, VarveError } from '../../base/errors.js';
import { varveMounts } from '../../mount/mount-table.js';
import { unmount } from '../../mount/unmount.js';
import { defineCommand } from '../command.js';
import { hostPath } from '../environment.js';

export default defineCommand({
  summary: 'Unmount, and wait until the store is complete',
  details: 'Changes that are in no snapshot stay with their branch, and are there at the next mount.',
  operands: 'DIR',
  examples: [['varve unmount ~/work', 'Unmount ~/work']],

  async run({ operands }, { output, directory }) {
    const mountpoint = hostPath(directory, present(operands[0]));
    const entry = varveMounts().findLast((candidate) => candidate.mountpoint === mountpoint);
    if (entry === undefined) {
      throw new VarveError(
        'not-found',
        `${mountpoint} is not a Varve mount`,
        'run `varve mounts` to list them',
      );
    }
    // This process must not be what keeps the mount busy.
    process.chdir('/');
    await unmount(entry);
    return output.report({ json: () => ({ mountpoint, store: entry.source }), text: () => [] });
  },
});
