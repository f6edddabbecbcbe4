import { closeSync, fstatSync, openSync } from 'node:fs';
import { isatty } from 'node:tty';
import { codeOf, present, reasonOf, VarveError } from '../../base/errors.js';
import { encodeName } from '../../base/names.js';
import { isWithin, varveMounts } from '../../mount/mount-table.js';
import type { TreeEditor } from '../../scheme/filesystem/tree-editor.js';
import { type Hash, shortHash } from '../../store/hash.js';
import { checkNothingUnsaved } from '../../volume/commands/import.js';
import { importDirectory } from '../../volume/import-directory.js';
import { importTar } from '../../volume/import-tar.js';
import { Repository } from '../../volume/repository.js';
import { MalformedTar } from '../../volume/tar/header.js';
import type { ImportOptions } from '../../volume/tree-import.js';
import { defineCommand } from '../command.js';
import { absolutePath, author, bytePath, onHost } from '../environment.js';
import { counted, quoteName } from '../text.js';
import { directoryBytes, Transfer } from '../transfer.js';

const SOURCE_HINT =
  'name a directory or a tar file, plain or gzip; unpack another format into a pipe, and name it -';

interface Source {
  name: string;
  measure(): number | undefined;
  read(editor: TreeEditor, options: ImportOptions): void;
}

function tarSource(name: string, fd: number): Source {
  return {
    name,
    measure: () => (fstatSync(fd).isFile() ? fstatSync(fd).size : undefined),
    read(editor, options) {
      try {
        importTar(editor, fd, options);
      } catch (error) {
        if (!(error instanceof MalformedTar)) throw error;
        const hint = `nothing was recorded; ${SOURCE_HINT}`;
        throw new VarveError('refused', `cannot import ${name}: ${error.message}`, hint, error);
      }
    },
  };
}

function directorySource(name: string, store: string): Source {
  if (isWithin(name, store))
    throw new VarveError('usage', `${name} is part of the store itself`, SOURCE_HINT);
  // A source that holds the volume must not bring in a copy of it.
  const mounts = varveMounts().filter(
    ({ source, mountpoint }) => source === store && isWithin(mountpoint, name),
  );
  const exclude = [store, ...mounts.map(({ mountpoint }) => mountpoint)];
  return {
    name,
    measure: () => directoryBytes(encodeName(name), exclude),
    read: (editor, options) => importDirectory(editor, encodeName(name), { ...options, exclude }),
  };
}

function openSource(directory: string, typed: string, store: string): Source {
  if (typed === '-' && isatty(0)) {
    throw new VarveError(
      'usage',
      'standard input is a terminal, not a tar file',
      'pipe one in, as in `tar -c . | varve import -`',
    );
  }
  if (typed === '-') return tarSource('standard input', 0);
  const path = absolutePath(directory, typed);
  let fd: number;
  try {
    fd = openSync(onHost(path), 'r');
  } catch (error) {
    const code = codeOf(error) === 'ENOENT' ? 'not-found' : 'io';
    throw new VarveError(code, `cannot import ${path}: ${reasonOf(error)}`, SOURCE_HINT, error);
  }
  if (!fstatSync(fd).isDirectory()) return tarSource(path, fd);
  closeSync(fd);
  return directorySource(bytePath('/', path), store);
}

function readTree(repository: Repository, source: Source, options: ImportOptions, transfer: Transfer): Hash {
  const onSkipped = (path: string, reason: string): void =>
    transfer.fail(`cannot import ${quoteName(path)}: ${reason}`);
  try {
    return repository.buildTree((editor) =>
      source.read(editor, { ...options, onSkipped, onProgress: transfer.onProgress }),
    );
  } finally {
    transfer.progress.finish();
  }
}

export default defineCommand({
  summary: "Record a directory or a tar file as the branch's next version",
  details:
    'SRC replaces the whole tree, and the branch must have no changes that are in no snapshot. A tar file may be ' +
    'gzip-compressed, and - is standard input. What cannot be read is named and left out, and the exit code is 1.',
  operands: 'SRC',
  options: {
    message: { alias: 'm', type: 'string', describe: 'What this version is' },
    'no-same-owner': { type: 'boolean', describe: 'Make yourself the owner of everything' },
  },
  examples: [
    ['varve -C photos.varve import ~/Pictures', 'Back up a directory, with no mount'],
    ['xz -dc linux.tar.xz | varve import - -m 6.1', 'Import an archive from a pipe'],
  ],

  async run({ flags, operands: [typed] }, { output, directory, target: findTarget }) {
    const target = await findTarget();
    target.checkWritable();
    const source = openSource(directory, present(typed), target.store);
    const branch = await target.branch();
    await target.workingRoot();
    // A connection of its own, so that nothing ends its hold on the new blobs before a ref names them.
    const repository = Repository.open(await target.access());
    try {
      checkNothingUnsaved(repository, branch);
      const head = repository.head(branch);
      const previous = repository.tree(head ? repository.rootOf(head) : repository.workingRoot(branch));
      const me = { uid: present(process.getuid?.()), gid: present(process.getgid?.()) };
      const transfer = new Transfer('Importing', source.measure);
      const root = readTree(
        repository,
        source,
        { previous, owner: flags['no-same-owner'] ? me : undefined },
        transfer,
      );
      const message = flags.message ?? `Import ${source.name}`;
      const { id, created } = await target.execute('recordImport', {
        root,
        branch,
        message,
        author: author(),
      });
      const { entries, bytes, failed, summary } = transfer;
      await output.report({
        json: () => ({ id, created, entries, bytes, failed }),
        text: () => [
          created ? `Imported ${summary} as ${shortHash(id)}` : `No change since ${shortHash(id)}`,
        ],
      });
      if (failed === 0) return undefined;
      const problem = `version ${shortHash(id)} lacks the ${counted(failed, 'entry', 'entries')} named above`;
      throw new VarveError('io', problem, 'put that right and import again, or run `varve undo`');
    } finally {
      repository.close();
    }
  },
});
