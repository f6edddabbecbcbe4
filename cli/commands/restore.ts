import { present } from '../../base/errors.js';
import { shortHash } from '../../store/hash.js';
import { defineCommand } from '../command.js';
import { pinRevision } from '../revisions.js';

export default defineCommand({
  summary: 'Make the working state, or some paths, as they are in a version',
  details: 'The branch does not move. A path that the version lacks is removed.',
  operands: 'REV [PATH...]',
  examples: [
    ['varve restore HEAD', 'Drop all changes since the last snapshot'],
    ['varve restore main~2 src/app.ts', 'Bring one file back'],
  ],

  async run({ operands: [revision, ...typed] }, { output, target: findTarget }) {
    const target = await findTarget();
    const paths = typed.map((path) => target.treePath(path));
    const { id } = await target.execute('restore', {
      revision: await pinRevision(target, present(revision)),
      paths,
    });
    const what = paths.map((path) => target.shownPath(path)).join(', ') || 'the working state';
    return output.report({ json: () => ({ id }), text: () => [`Restored ${what} from ${shortHash(id)}`] });
  },
});
