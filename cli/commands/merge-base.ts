import { present, VarveError } from '../../base/errors.js';
import { mergeBases } from '../../dag/merge-base.js';
import { resolveRevision } from '../../dag/revision.js';
import { defineCommand } from '../command.js';

export default defineCommand({
  summary: 'Print the best common ancestor of two versions',
  operands: 'A B',
  options: {
    all: { type: 'boolean', describe: 'Print all of them, when a criss-cross history has several' },
  },
  examples: [
    ['varve merge-base main idea', 'Find where idea left main'],
    ['varve diff $(varve merge-base main idea) idea', 'See what idea has changed since'],
  ],

  async run({ operands, flags }, { output, target }) {
    const context = await (await target()).revisions();
    const [a, b] = operands.map((revision) => resolveRevision(context, revision));
    const found = mergeBases(context, [present(a)], present(b));
    if (found.length === 0) {
      const hint = '`varve merge` can still join them, and counts every file as added';
      throw new VarveError('not-found', `${operands.join(' and ')} have no common ancestor`, hint);
    }
    const bases = flags.all ? found : found.slice(0, 1);
    return output.report({ json: () => ({ id: bases[0], bases }), text: () => bases });
  },
});
