import { resolveRevision } from '../../dag/revision.js';
import type { Version } from '../../dag/version.js';
import { shortHash } from '../../store/hash.js';
import { defineCommand } from '../command.js';
import { formatTime, printable } from '../text.js';

export default defineCommand({
  summary: 'Show history, newest first',
  operands: '[REV...]',
  examples: [['varve log', "List the branch's versions"]],

  async run({ operands }, { output, target }) {
    const context = await (await target()).revisions();
    const { history, head } = context;
    const named = operands.map((revision) => resolveRevision(context, revision));
    const tips = named.length > 0 || head === undefined ? named : [head];
    function* versions<T>(show: (version: Version) => T): Generator<T> {
      for (const id of history.ancestry(tips).history(tips)) yield show(history.read(id));
    }
    return output.report({
      paged: true,
      json: () =>
        versions(({ id, parents, time, author, message }) => {
          return { id, parents, time: new Date(time).toISOString(), author, message };
        }),
      text: () =>
        versions(({ id, time, message }) => {
          const subject = printable(message.replace(/\n.*/s, ''));
          return `${output.paint('yellow', shortHash(id))}  ${formatTime(time)}  ${subject}`.trimEnd();
        }),
    });
  },
});
