// `gc --remote` and `check --remote`.
import { VarveError } from '../base/errors.js';
import type { VersionStore } from '../dag/version-store.js';
import { BundleFile } from '../remote/backend/bundle-file.js';
import { DEFAULT_COST } from '../remote/config.js';
import type { Fetcher } from '../remote/fetcher.js';
import { checkGroup } from '../remote/upkeep/check.js';
import { collectGroup } from '../remote/upkeep/collect.js';
import { Group, gather } from '../remote/upkeep/group.js';
import type { Context } from './command.js';
import { withProgress } from './progress.js';
import { chooseRemote, withConnector, withFetcher } from './remotes.js';
import { counted, formatBytes, printable } from './text.js';

interface Tending {
  name: string;
  repository: VersionStore;
  fetcher: Fetcher;
  group: Group;
  /** Of the remotes that share its packs, and do not answer. */
  failures: VarveError[];
}

/** A change needs every remote that shares the packs, and holds other stores' upkeep off. */
async function tend<T>(
  { target, directory }: Context,
  typed: string,
  changes: boolean,
  work: (tending: Tending) => Promise<T>,
): Promise<T> {
  const repository = await (await target()).versions();
  const { access } = repository;
  const { url, name = url } = chooseRemote(access.path, directory, typed);
  return withConnector(access, async (connector) => {
    if ((await connector.bare(url)).backend instanceof BundleFile) {
      throw new VarveError(
        'refused',
        `${url} is a bundle, and not a bare remote`,
        'clone or pull it, which verifies all of it',
      );
    }
    const group = new Group(access.path);
    try {
      const failures = await gather(group, connector, access, { name, url, cost: DEFAULT_COST }, changes);
      const [failure] = failures;
      if (changes && failure !== undefined) {
        const hint = 'bring it back; or remove it with `varve remote remove`, and run `varve replicate`';
        throw new VarveError(
          failure.code,
          `${name} shares its packs with another remote, and ${failure.message}`,
          hint,
        );
      }
      return await withFetcher(access, (fetcher) => work({ name, repository, fetcher, group, failures }));
    } finally {
      await group.close();
    }
  });
}

export function collectRemote(
  context: Context,
  typed: string,
  options: { expireNow: boolean; dryRun: boolean },
): Promise<undefined> {
  const { dryRun, expireNow } = options;
  return tend(context, typed, !dryRun, async ({ name, repository, fetcher, group, failures: [failure] }) => {
    if (failure !== undefined) throw failure;
    const result = await withProgress('Collecting', 'version', (meter) =>
      collectGroup(repository, fetcher, group, { ...options, meter }),
    );
    const { freedBytes, keptBytes, retiredHeads } = result;
    const retired = retiredHeads > 0 ? `${counted(retiredHeads, 'deleted or overwritten head')}, and ` : '';
    return context.output.report({
      json: () => ({ remote: name, dryRun, ...result }),
      text: () => [
        printable(
          `${dryRun ? 'Would free' : 'Freed'} ${formatBytes(freedBytes)} in ${name}; ${formatBytes(keptBytes)} stays`,
        ),
        ...(expireNow ? [] : [`Only --expire-now frees ${retired}what was sent in the last day`]),
      ],
    });
  });
}

export function checkRemote(
  context: Context,
  typed: string,
  options: { readData: boolean; repair: boolean },
): Promise<undefined> {
  const { repair } = options;
  return tend(context, typed, repair, async ({ name, repository, fetcher, group, failures }) => {
    const readData = options.readData || repair;
    const findings = await withProgress('Checking', 'pack', (meter) =>
      checkGroup(repository, fetcher, group, { readData, repair, meter }),
    );
    const { packs, versions, problems, problemCount, mended } = findings;
    const warnings = failures.map(({ message }) => message);
    const ok = problemCount === 0;
    await context.output.report({
      json: () => ({
        ok,
        remote: name,
        checked: { packs, versions },
        problems: problems.map((message) => ({ part: 'remote', message })),
        problemCount,
        warnings,
        repairs: repair ? mended : undefined,
      }),
      text: () =>
        [
          ...warnings.map((warning) => `Warning: ${warning}`),
          ...mended.map((each) => `Repaired: ${each}`),
          ...problems.map((each) => `Problem: ${each}`),
          `Checked ${counted(versions, 'version')} and ${counted(packs, 'pack')} in ${name}: ${ok ? 'no damage' : counted(problemCount, 'problem')}`,
        ].map(printable),
    });
    if (ok) return undefined;
    const hint = `run \`varve check --remote ${name} --repair\` in a store that has ${repair ? 'what is still lost' : 'the data'}`;
    throw new VarveError('damaged', `the remote ${name} is damaged`, hint);
  });
}
