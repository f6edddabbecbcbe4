import { present, VarveError } from '../../base/errors.js';
import { varveMounts } from '../../mount/mount-table.js';
import { lockPath } from '../../mount/path-lock.js';
import { unmount } from '../../mount/unmount.js';
import { defineCommand } from '../command.js';
import { hostPath } from '../environment.js';
import { withClock } from '../progress.js';
import { printable } from '../text.js';

export default defineCommand({
  summary: 'Unmount, and wait until the store is complete',
  details: 'Changes that are in no snapshot stay with their branch, and are there at the next mount.',
  operands: 'DIR',
  options: {
    force: {
      alias: 'f',
      type: 'boolean',
      describe: 'Unmount even if the last changes cannot be saved, and lose them',
    },
  },
  examples: [['varve unmount ~/work', 'Unmount ~/work']],

  async run({ flags, operands }, { output, directory }) {
    const mountpoint = hostPath(directory, present(operands[0]));
    // Held until this process ends.
    await lockPath('mount point', mountpoint);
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
    const unflushed = await withClock('Unmounting', unmount(entry, { force: flags.force === true }));
    const note = `The last changes are safe in the write buffer, but could not be flushed: ${unflushed}`;
    return output.report({
      json: () => ({ mountpoint, store: entry.source, unflushed: unflushed ?? null }),
      text: () => (unflushed === undefined ? [] : [printable(note)]),
    });
  },
});
