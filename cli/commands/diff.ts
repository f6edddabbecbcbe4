import { VarveError } from '../../base/errors.js';
import { type RevisionContext, resolveRange, resolveRevision } from '../../dag/revision.js';
import type { Hash } from '../../store/hash.js';
import { defineCommand } from '../command.js';
import { Comparison, DETAIL_OPTIONS } from '../comparison.js';
import { explainPath } from '../revisions.js';

function ends(context: RevisionContext, operands: string[]): (Hash | undefined)[] {
  const [only] = operands;
  const range = only === undefined || operands.length > 1 ? undefined : resolveRange(context, only);
  if (range === undefined) return operands.map((revision) => resolveRevision(context, revision));
  const both = [range.from, range.to];
  if (!range.isSymmetric) return both;
  const base = context.history.ancestry(both).greatestCommonAncestor(both);
  if (base !== undefined) return [base, range.to];
  throw new VarveError(
    'not-found',
    `the ends of ${only} have no common ancestor`,
    'compare them with two dots',
  );
}

export default defineCommand({
  summary: 'Show what differs between two versions',
  details:
    'A is the head unless given, and B is the working state. A..B is the same as A B, and A...B is what B ' +
    "changed since they parted. A patch names files from the volume's root, and only mentions binary ones.",
  operands: '[A [B]]',
  rest: 'PATH...',
  options: DETAIL_OPTIONS,
  examples: [
    ['varve diff', 'What has changed since the last snapshot'],
    ['varve diff --stat main...idea', 'How much the branch idea has changed'],
    ['varve diff -p "@{1 hour ago}" -- src', "The last hour's edits under src"],
  ],

  async run({ flags, operands, rest }, { output, target: findTarget }) {
    const target = await findTarget();
    const [repository, context] = [await target.repository(), await target.revisions()];
    const [from = context.head, to] = await explainPath(target, operands, () => ends(context, operands));
    const after = to === undefined ? repository.tree(await target.workingRoot()) : repository.versionTree(to);
    const paths = rest.map((path) => target.treePath(path));
    const comparison = new Comparison(target, output, from && repository.versionTree(from), after, paths);
    if (!output.isJson) return output.write(comparison.pieces(flags), true);
    return output.report({ json: () => comparison.json(flags), text: () => [] });
  },
});
