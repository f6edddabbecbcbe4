import { VarveError } from '../../base/errors.js';
import { oneOf } from '../../base/spelling.js';
import { REF } from '../../dag/ref-names.js';
import type { Advertisement } from '../../remote/remote.js';
import { defineCommand } from '../command.js';
import { chosenSide } from '../conflicts.js';
import { ACCEPT_OLDER, fetchJson, fetchLines, runFetch } from '../fetching.js';
import { remoteOf } from '../remotes.js';
import { runMerge } from '../run-merge.js';

/** The branch asked for, or ours. A source without a name, such as a bundle, may instead have just one. */
function chooseBranch(source: string, { heads }: Advertisement, wanted: string, takesOnly: boolean): string {
  const branches = Object.keys(heads).flatMap((name) =>
    name.startsWith(REF.head) ? [name.slice(REF.head.length)] : [],
  );
  const branch = branches.includes(wanted)
    ? wanted
    : takesOnly && branches.length === 1
      ? branches[0]
      : undefined;
  if (branch !== undefined) return branch;
  const hint = branches.length === 0 ? 'push to it first' : oneOf(wanted, branches);
  throw new VarveError('not-found', `${source} has no branch "${wanted}"`, hint);
}

export default defineCommand({
  summary: "Fetch a remote's branch, and merge it into this one",
  details:
    'SOURCE is a remote, a bundle or any URL, and is "origin" by default. The merge is that of `varve merge`: it ' +
    'shows at once in the mount, exits with 3 on conflicts, and `varve undo` takes it back.',
  operands: '[SOURCE [BRANCH]]',
  options: {
    message: { alias: 'm', type: 'string', describe: 'What the merged version is' },
    ours: { type: 'boolean', describe: "Settle every conflict this branch's way" },
    theirs: { type: 'boolean', describe: "Settle every conflict the remote's way" },
    'accept-older': ACCEPT_OLDER,
  },
  examples: [
    ['varve pull', 'Merge the branch of the same name from origin'],
    ['varve pull /media/stick/week.bundle', 'Take in a bundle'],
  ],

  async run({ flags, operands: [typed, typedBranch] }, { output, directory, target: findTarget }) {
    const favour = chosenSide(flags);
    const target = await findTarget();
    const { name, url } = await remoteOf('pull', target, directory, typed);
    const [repository, own] = [await target.repository(), await target.branch()];
    const source = name ?? url;
    // No ref may reach a bundle's versions until they are merged.
    const span = repository.store.span();
    try {
      const fetched = await runFetch(repository, { name, url, acceptsOlder: flags['accept-older'] });
      const { advertisement } = fetched;
      const branch = chooseBranch(
        source,
        advertisement,
        typedBranch ?? own,
        name === undefined && typedBranch === undefined,
      );
      const id = advertisement.heads[REF.head + branch]?.id ?? '';
      const tracked = `${name}/${branch}`;
      const isHidden = [REF.head, REF.tag].some((kind) => repository.refs.get(kind + tracked) !== undefined);
      const revision = name === undefined || isHidden ? id : tracked;
      const message = flags.message ?? `Merge ${branch} of ${source} into ${own}`;
      await output.lines(fetchLines(source, fetched));
      return await runMerge(
        target,
        output,
        { revision, message, favour },
        { fetched: fetchJson(source, fetched) },
      );
    } finally {
      span.release();
    }
  },
});
