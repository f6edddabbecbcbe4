import { realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { toText } from '../../base/bytes.js';
import { VarveError } from '../../base/errors.js';
import { nextToUndo } from '../../dag/undo-log.js';
import { pathText } from '../../library/open/path-text.js';
import { BranchHandle } from '../../mount/branch-handle.js';
import { checkFuseDevice } from '../../mount/fuse-device.js';
import { isWithin } from '../../mount/mount-table.js';
import { startDaemon } from '../../mount/start-daemon.js';
import { Trial } from '../../mount/trial.js';
import { changesBetween } from '../../scheme/filesystem/changes-between.js';
import { isDirectory } from '../../scheme/filesystem/inode.js';
import type { PathChange } from '../../scheme/filesystem/path-diff.js';
import type { Hash } from '../../store/hash.js';
import type { ResultOf } from '../../volume/commands/registry.js';
import { changeLine, changesJson } from '../changes.js';
import { ChildCommand } from '../child-command.js';
import { defineCommand } from '../command.js';
import { confirm } from '../confirm.js';
import { author } from '../environment.js';
import { EXIT } from '../failure.js';
import { Output } from '../output.js';
import { withClock } from '../progress.js';
import type { Target } from '../target.js';
import { counted, printable } from '../text.js';

const LISTED_CHANGES = 200;
const DESCRIBED_CHARACTERS = 60;

/** A command that has run in a fork of `branch`, and taken it from the root `base` to `result`. */
interface Attempt {
  status: number;
  branch: string;
  base: Hash;
  result: Hash;
}

type Conflicts = ResultOf<'keepFork'>['conflicts'];

/** Outside the mount, or making the fork's mount point would be a change to it. */
function scratchDirectory({ entry }: Target): string {
  const scratch = realpathSync(tmpdir());
  return entry !== undefined && isWithin(scratch, entry.mountpoint) ? realpathSync('/tmp') : scratch;
}

async function runInFork(
  target: Target,
  { trial, mountpoint }: ReturnType<typeof Trial.begin>,
  run: (directory: string) => Promise<number>,
): Promise<Attempt> {
  const repository = await target.repository();
  const { branch, root: base } = await target.execute('fork', { name: trial.branch });
  repository.pin('root', base);
  const here = target.treePath('.');
  const directory = repository.tree(base).resolve(here);
  if (directory === undefined || !isDirectory(directory)) {
    const message = `${toText(here)} is not a directory of the working state`;
    throw new VarveError('not-found', message, 'change to one that is');
  }
  const options = { access: repository.access, mountpoint, shows: trial.branch, author: author() };
  await startDaemon({ ...options, driver: 'kernel', allowOther: false, noExec: false, isTrial: true });
  const status = await run(join(mountpoint, toText(here)));
  await withClock('Saving the fork', trial.unmount());
  const result = await new BranchHandle(repository, trial.branch).flush();
  repository.pin('root', result);
  return { status, branch, base, result };
}

function* changeLines(changes: Iterable<PathChange>, target: Target, output: Output): Generator<string> {
  let count = 0;
  for (const change of changes) {
    if (++count <= LISTED_CHANGES) yield changeLine(change, target, output);
  }
  if (count > LISTED_CHANGES) yield `and ${counted(count - LISTED_CHANGES, 'more change')}`;
}

export default defineCommand({
  summary: 'Run a command in a throwaway fork, and then keep or drop what it changed',
  details:
    'The fork is a copy of the live state, mounted in a temporary directory. With neither option it asks, or with ' +
    "no terminal discards. The exit code is the command's. It is not a security sandbox: the command has all of " +
    'your rights, and what it does outside the fork, through absolute paths too, is real.',
  rest: 'COMMAND...',
  options: {
    keep: { type: 'boolean', conflicts: 'discard', describe: 'Keep the changes, unless interrupted' },
    discard: { type: 'boolean', describe: 'Drop the changes' },
  },
  examples: [
    ['varve try -- npm update', 'See what an update would do, then decide'],
    ['varve try --discard -- make test', 'Build and test, and leave no trace'],
  ],

  async run({ flags, rest: command }, { output, target: findTarget }) {
    if (!command[0])
      throw new VarveError('usage', 'try needs a COMMAND', 'put it after two dashes: `varve try -- make`');
    const target = await findTarget();
    const repository = await target.repository();
    checkFuseDevice();
    await Trial.sweep(repository.access);
    // Standard output is the command's alone, or else the JSON's.
    const remarks = new Output(false, process.stderr);
    const child = new ChildCommand();
    const fork = Trial.begin(repository.access, scratchDirectory(target));
    const { trial } = fork;
    const description = `try ${command.join(' ').slice(0, DESCRIBED_CHARACTERS)}`;
    const changesOf = ({ base, result }: Attempt): Generator<PathChange> =>
      changesBetween(repository.tree(base), repository.tree(result));
    let attempt: Attempt | undefined;
    let outcome: 'unchanged' | 'discarded' | 'kept' | 'conflicts' = 'discarded';
    let conflicts: Conflicts = [];
    let isListed = false;
    try {
      attempt = await runInFork(target, fork, (cwd) => child.run(command, cwd, output.isJson ? 2 : 1));
      const isChanged = changesOf(attempt).next().done !== true;
      const mayAsk =
        isChanged && !flags.keep && !flags.discard && process.stdin.isTTY && process.stderr.isTTY;
      if (mayAsk) await remarks.lines(changeLines(changesOf(attempt), target, remarks));
      isListed = mayAsk;
      const { interruption } = child;
      if (
        !interruption.aborted &&
        (flags.keep || (mayAsk && (await confirm('Keep these changes?', interruption))))
      ) {
        const handle = new BranchHandle(repository, attempt.branch);
        ({ conflicts } = await withClock('Keeping', handle.execute('keepFork', { ...attempt, description })));
        outcome = conflicts.length > 0 ? 'conflicts' : 'kept';
      }
      if (!isChanged) outcome = 'unchanged';
    } finally {
      if (outcome === 'conflicts') trial.release();
      else await trial.discard(outcome === 'discarded' ? description : undefined);
    }
    if (outcome === 'conflicts') {
      await new BranchHandle(repository, trial.branch).execute('snapshot', {
        message: description,
        author: author(),
      });
    }

    const operation = outcome === 'discarded' ? nextToUndo(repository.refs, trial.branch)?.id : undefined;
    const endings = {
      unchanged: 'No changes',
      kept: 'Kept; `varve undo` takes it back',
      discarded: `Discarded; \`varve undo ${operation}\` brings it back as the branch ${trial.branch}`,
      conflicts: `Not kept, since the same files changed here meanwhile. To combine them: varve merge ${trial.branch}`,
    };
    const exitCode = attempt.status;
    await (output.isJson ? output : remarks).report({
      json: () => ({
        exitCode,
        kept: outcome === 'kept',
        changes: changesJson(changesOf(attempt)),
        conflicts: conflicts.map(({ path, reason }) => ({ path: pathText(path), reason })),
        branch: outcome === 'conflicts' ? trial.branch : null,
        operation: operation ?? null,
      }),
      text: () => [
        ...(isListed ? [] : changeLines(changesOf(attempt), target, remarks)),
        ...conflicts.map(({ path }) => `conflict  ${target.shownPath(path)}`),
        printable(endings[outcome]),
      ],
    });
    return exitCode === 0 && outcome === 'conflicts' ? EXIT.conflicts : exitCode;
  },
});
