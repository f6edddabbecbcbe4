import { lstatSync, mkdirSync, readdirSync } from 'node:fs';
import { codeOf, damaged, reasonOf, toVarveError, VarveError } from '../../base/errors.js';
import { encodeName } from '../../base/names.js';
import { shellWord } from '../../base/shell-word.js';
import { resolveRevision } from '../../dag/revision.js';
import { isWithin } from '../../mount/mount-table.js';
import { shortHash } from '../../store/hash.js';
import { exportDirectory } from '../../volume/export-directory.js';
import { exportTar, NotInTar } from '../../volume/export-tar.js';
import { type ExportOptions, measureTree } from '../../volume/tree-export.js';
import { defineCommand } from '../command.js';
import { bytePath, onHost } from '../environment.js';
import { afterRevision, explainPath } from '../revisions.js';
import { writeTarFile, writeTarOutput } from '../tar-output.js';
import { counted, printable, quoteName } from '../text.js';
import { Transfer } from '../transfer.js';
import { missingPath } from '../version-path.js';

function formatOf(typed: string, gzip: boolean): 'directory' | 'tar' | 'gzip' {
  if (/\.(tar\.gz|tgz)$/i.test(typed)) return 'gzip';
  if (typed === '-' || /\.tar$/i.test(typed)) return gzip ? 'gzip' : 'tar';
  if (!gzip && !/\.(gz|xz|txz|bz2|tbz2?|zst|tzst|lz4?|zip|7z)$/i.test(typed)) return 'directory';
  const hint = 'end the name with .tar, .tar.gz or /, or export to - and pipe that into a compressor';
  throw new VarveError('usage', `${typed} is not the name of a tar file that Varve can write`, hint);
}

/** A failure of the destination, unless it is one of the store's. */
function cannotWrite(path: string, error: unknown): VarveError {
  if (error instanceof VarveError) return error;
  const hint = 'choose a place that you can write to, and that has room';
  return new VarveError(
    toVarveError(error).code,
    `cannot export to ${path}: ${reasonOf(error)}`,
    hint,
    error,
  );
}

function prepareDirectory(path: string): void {
  const existing = lstatSync(onHost(path), { throwIfNoEntry: false });
  if (existing === undefined) mkdirSync(onHost(path), { recursive: true });
  const isOther = existing?.isDirectory() === false;
  if (!isOther && readdirSync(onHost(path)).length === 0) return;
  throw new VarveError(
    'exists',
    `${path} is not ${isOther ? 'a directory' : 'empty'}`,
    'name a new or an empty directory',
  );
}

export default defineCommand({
  summary: 'Write a version to a directory or a tar file',
  details:
    'DEST is a tar file if it ends with .tar, .tar.gz or .tgz, standard output if it is -, and otherwise a new or ' +
    'empty directory. With paths, only those are written, each at its place in the tree.',
  operands: 'REV DEST [PATH...]',
  options: {
    gzip: { alias: 'z', type: 'boolean', describe: 'Compress the tar file, whatever its name' },
    force: { alias: 'f', type: 'boolean', describe: 'Replace a tar file that exists' },
  },
  examples: [
    ['varve -C photos.varve export main ~/restored', 'Copy the newest version out, with no mount'],
    ['varve export v1 v1.tar.gz docs', 'Archive one directory of a tagged version'],
    ['varve export HEAD - | ssh host tar -x', 'Send a tar file down a pipe'],
  ],

  async run(
    { flags, operands: [revision = '', typed = '', ...typedPaths] },
    { output, directory, target: findTarget },
  ) {
    const format = formatOf(typed, flags.gzip === true);
    const target = await findTarget();
    const destination = typed === '-' ? typed : bytePath(directory, typed);
    if (isWithin(destination, target.store)) {
      throw new VarveError(
        'usage',
        `${destination} is inside the store itself`,
        'export to a place outside it',
      );
    }
    const resolve = async () => resolveRevision(await target.revisions(), revision);
    const hintFor = (path: string): string => afterRevision('export')(`${shellWord(typed)} ${path}`);
    const id = await explainPath(target, [revision], resolve, hintFor);
    const tree = (await target.repository()).versionTree(id);
    const paths = typedPaths.map((path) => target.treePath(path));
    for (const path of paths) if (tree.resolve(path) === undefined) throw missingPath(path, revision);

    const transfer = new Transfer('Exporting', () => measureTree(tree, paths));
    let isDamaged = false;
    const options: ExportOptions = {
      paths,
      onProgress: transfer.onProgress,
      onProblem(path, error) {
        isDamaged ||= codeOf(error) === 'damaged';
        const problem = `${quoteName(path || '.')}: ${reasonOf(error)}`;
        if (error instanceof NotInTar) transfer.warn(`left out ${problem}`);
        else transfer.fail(`cannot export ${problem}`);
      },
    };
    try {
      if (typed === '-') await writeTarOutput(output, exportTar(tree, options), format === 'gzip');
      else if (format === 'directory') {
        prepareDirectory(destination);
        exportDirectory(tree, encodeName(destination), options);
      } else
        await writeTarFile(destination, exportTar(tree, options), format === 'gzip', flags.force === true);
    } catch (error) {
      throw cannotWrite(typed === '-' ? 'standard output' : destination, error);
    } finally {
      transfer.progress.finish();
    }

    const { entries, bytes, failed, summary } = transfer;
    if (typed !== '-')
      await output.report({
        json: () => ({ id, destination, entries, bytes, failed }),
        text: () => [printable(`Exported ${summary} of ${shortHash(id)} to ${destination}`)],
      });
    if (failed === 0) return undefined;
    const problem = `the export is incomplete: see the ${counted(failed, 'problem')} above`;
    if (isDamaged) throw damaged(problem);
    throw new VarveError(
      'io',
      problem,
      'a tar file holds owners, devices and attributes that this place may not',
    );
  },
});
