import { codeOf, damaged, reasonOf, VarveError } from '../../base/errors.js';
import { resolveRevision } from '../../dag/revision.js';
import { isDirectory, isFile } from '../../scheme/filesystem/inode.js';
import { defineCommand } from '../command.js';
import { afterRevision, explainPath } from '../revisions.js';
import { quoteName } from '../text.js';
import { findInVersion } from '../version-path.js';

export default defineCommand({
  summary: "Write a version's files to standard output",
  details: 'A symlink is followed if it stays within the version.',
  operands: 'REV PATH...',
  examples: [['varve cat main~2 notes.txt', 'Show a file as it was two snapshots ago']],

  async run({ operands: [revision = '', ...typed] }, { output, target: findTarget }) {
    if (output.isJson)
      throw new VarveError('usage', "cat writes a file's bytes, not JSON", 'leave out --json');
    const target = await findTarget();
    const resolve = async () => resolveRevision(await target.revisions(), revision);
    const id = await explainPath(target, [revision], resolve, afterRevision('cat'));
    const tree = (await target.repository()).versionTree(id);
    const files = typed.map((each) => {
      const path = target.treePath(each);
      const [file, shown] = [findInVersion(tree, revision, path, true), quoteName(path || '.')];
      if (isFile(file)) return { file, shown };
      const message = `${shown} is ${isDirectory(file) ? 'a directory' : 'not a regular file'} in ${revision}`;
      throw new VarveError('refused', message, `run \`varve ls -l ${revision}\` on it`);
    });
    for (const { file, shown } of files) {
      await output.write(tree.read(file)).catch((error) => {
        throw codeOf(error) === 'damaged'
          ? damaged(`cannot read ${shown}: ${reasonOf(error)}`, error)
          : error;
      });
    }
    return undefined;
  },
});
