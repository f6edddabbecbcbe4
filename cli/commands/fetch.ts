import { basename } from 'node:path';
import { toText } from '../../base/bytes.js';
import { VarveError } from '../../base/errors.js';
import { didYouMean } from '../../base/spelling.js';
import { readRemotes } from '../../remote/config.js';
import type { Moved } from '../../remote/download.js';
import { isLazy } from '../../store/store-directory.js';
import { defineCommand } from '../command.js';
import { ACCEPT_OLDER, fetchJson, fetchLines, runFetch } from '../fetching.js';
import { withProgress } from '../progress.js';
import { chooseRemote, movedText, withFetcher } from '../remotes.js';
import type { Target } from '../target.js';

/** Makes these paths of the working state the store's own. */
async function fetchPaths(target: Target, typed: string[]): Promise<Moved> {
  const { fetchWhatIsRead } = await import('../../remote/lazy/offline.js');
  const { walkFrom } = await import('../../scheme/filesystem/read-nodes.js');
  const { Tree } = await import('../../scheme/filesystem/tree.js');
  const repository = await target.repository();
  const { root } = repository.tree(await target.workingRoot());
  const read: Parameters<typeof fetchWhatIsRead>[2] = (store, want) => {
    const tree = new Tree(store, root);
    for (const path of typed.map((each) => target.treePath(each))) {
      const inode = tree.resolve(path);
      if (inode === undefined) {
        const message = `"${toText(path)}" is neither a remote nor a path in the working state`;
        const names = readRemotes(target.store).map(({ name }) => name);
        const hint = didYouMean(basename(toText(path)), names) ?? 'run `varve remote` to list the remotes';
        throw new VarveError('not-found', message, hint);
      }
      if (repository.store.absent !== undefined) walkFrom(tree, inode.id, want);
    }
  };
  return withFetcher(repository.access, (fetcher) =>
    withProgress('Fetching', 'blob', (meter) => fetchWhatIsRead(repository, fetcher, read, meter)),
  );
}

async function fetchAll(target: Target): Promise<Moved> {
  const { fetchEverything } = await import('../../remote/lazy/offline.js');
  const { Repository } = await import('../../volume/repository.js');
  const repository = await target.versions();
  if (repository instanceof Repository) await target.workingRoot();
  return withFetcher(repository.access, (fetcher) =>
    withProgress('Fetching', 'blob', (meter) => fetchEverything(repository, fetcher, meter)),
  );
}

export default defineCommand({
  summary: "Get a remote's new versions, or make files of a lazy clone available offline",
  details:
    "A remote's branches become REMOTE/BRANCH, and your own do not move. In a lazy clone, paths and --all fetch " +
    'data into the store itself, where the size of the cache does not limit it.',
  operands: '[REMOTE|PATH...]',
  rest: 'PATH...',
  options: {
    all: { type: 'boolean', describe: 'In a lazy clone, also fetch the data of every version' },
    'accept-older': ACCEPT_OLDER,
  },
  examples: [
    ['varve fetch', 'See what is new in origin'],
    ['varve fetch photos/2024', 'Keep a directory of a lazy clone for a flight'],
    ['varve fetch --all', 'Make a lazy clone whole'],
  ],

  async run({ flags, operands, rest }, { output, directory, target: findTarget }) {
    const target = await findTarget();
    const { store } = target;
    const [first] = operands;
    const isRemote =
      readRemotes(store).some(({ name }) => name === first) ||
      (operands.length === 1 && !isLazy(store) && target.entry === undefined);
    const paths = [...operands.slice(isRemote ? 1 : 0), ...rest];
    if (paths.length > 0) {
      if (flags.all) throw new VarveError('usage', '--all takes no paths', 'give one or the other');
      const moved = await fetchPaths(target, paths);
      const shown = paths.map((path) => target.shownPath(target.treePath(path))).join(', ');
      return output.report({
        json: () => moved,
        text: () => [`Available offline: ${shown} (fetched ${movedText(moved)})`],
      });
    }
    const { name, url } = chooseRemote(store, directory, first);
    if (name === undefined) {
      throw new VarveError(
        'usage',
        `${url} is not a remote of this store`,
        'add it with `varve remote add`, or use `varve pull`',
      );
    }
    const result = await runFetch(await target.versions(), {
      name,
      url,
      acceptsOlder: flags['accept-older'],
    });
    const data = flags.all && isLazy(store) ? await fetchAll(target) : undefined;
    return output.report({
      json: () => ({ ...fetchJson(name, result), data }),
      text: () => [
        ...fetchLines(name, result),
        ...(data ? [`Everything is available offline (fetched ${movedText(data)})`] : []),
      ],
    });
  },
});
