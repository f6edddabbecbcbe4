import { present } from '../../base/errors.js';
import { shortHash } from '../../store/hash.js';
import { defineCommand } from '../command.js';
import { afterRevision, explainPath, pinRevision } from '../revisions.js';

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
    const request = { revision: await pinRevision(target, present(revision)), paths };
    const restore = () => target.execute('restore', request);
    const { id } = await explainPath(target, [request.revision], restore, afterRevision('restore'));
    const what = paths.map((path) => target.shownPath(path)).join(', ') || 'the working state';
    return output.report({ json: () => ({ id }), text: () => [`Restored ${what} from ${shortHash(id)}`] });
  },
});
