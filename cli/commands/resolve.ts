import { pathText } from '../../library/open/path-text.js';
import { defineCommand } from '../command.js';
import { chosenSide, conflictsJson, nextStep } from '../conflicts.js';
import { counted } from '../text.js';

export default defineCommand({
  summary: "Mark a merge's conflicts as settled",
  details:
    'With no option, the path is accepted as it now is. With a side, it becomes as that side has it. ' +
    'A directory stands for all the conflicts in it.',
  operands: 'PATH...',
  options: {
    ours: { type: 'boolean', describe: 'Take what this branch had' },
    theirs: { type: 'boolean', describe: 'Take what the merged version has' },
  },
  examples: [
    ['varve resolve src/app.ts', 'Accept the file as you have edited it'],
    ['varve resolve --theirs assets', 'Take their side of every conflict in assets'],
  ],

  async run({ operands, flags }, { output, target: findTarget }) {
    const side = chosenSide(flags);
    const target = await findTarget();
    const paths = operands.map((path) => target.treePath(path));
    const { resolved, withMarkers, conflicts } = await target.execute('resolve', { paths, side });
    return output.report({
      json: () => ({
        resolved: resolved.map(pathText),
        withMarkers: withMarkers.map(pathText),
        conflicts: conflictsJson(conflicts),
      }),
      *text() {
        const marked = new Set(withMarkers);
        for (const path of resolved) {
          const warning = marked.has(path)
            ? output.paint('yellow', ', though it still has conflict markers')
            : '';
          yield `Resolved ${target.shownPath(path)}${warning}`;
        }
        yield conflicts.length === 0 ? nextStep(0) : `${counted(conflicts.length, 'conflict')} left`;
      },
    });
  },
});
