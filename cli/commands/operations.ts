import { formatTime } from '../../base/moment.js';
import { parseCount } from '../../base/quantities.js';
import { type LoggedOperation, loggedOperations, nextToUndo } from '../../dag/undo-log.js';
import { Repository } from '../../volume/repository.js';
import { defineCommand } from '../command.js';
import { printable } from '../text.js';

export default defineCommand({
  summary: 'List the commands that changed something, newest first',
  details:
    'A star marks the one that `varve undo` takes back next. The setting undo.keep says how long they stay.',
  options: { 'max-count': { alias: 'n', type: 'string', describe: 'List at most this many' } },
  examples: [['varve operations -n 5', 'The last five']],

  async run({ flags }, { output, target: findTarget }) {
    const limit = flags['max-count'] === undefined ? Infinity : parseCount(flags['max-count']);
    const target = await findTarget();
    const { refs, branch } = await target.revisions();
    const canUndo = (await target.versions()) instanceof Repository;
    const next = canUndo ? nextToUndo(refs, branch)?.id : undefined;
    function* rows<T>(show: (operation: LoggedOperation) => T): Generator<T> {
      let left = limit;
      for (const operation of loggedOperations(refs)) {
        if (left-- === 0) return;
        yield show(operation);
      }
    }
    return output.report({
      paged: true,
      json: () =>
        rows(({ id, time, kind, description, branch, isUndone }) => {
          return {
            id,
            time: new Date(time).toISOString(),
            kind,
            description,
            branch,
            undone: isUndone,
            next: id === next,
          };
        }),
      text: () =>
        rows(({ id, time, description, branch, isUndone }) => {
          const line = printable(
            `${id === next ? '*' : ' '}${String(id).padStart(5)}  ${formatTime(time)}  ${branch}  ${description}`,
          );
          return isUndone ? output.paint('dim', `${line} (undone)`) : line;
        }),
    });
  },
});
