import { parseCount, parseSize } from '../../base/quantities.js';
import { oneOf } from '../../base/spelling.js';
import {
  addRemote,
  DEFAULT_COST,
  findRemote,
  type RemoteEntry,
  readRemotes,
  writeRemotes,
} from '../../remote/config.js';
import { type Context, defineCommand } from '../command.js';
import { misuse } from '../failure.js';
import { checkElsewhere, remoteUrl } from '../remotes.js';
import { formatBytes, printable } from '../text.js';

/** The fewest and the most operands after each verb. */
const VERBS: Record<string, [number, number, string]> = {
  list: [0, 0, ''],
  add: [2, 2, 'NAME URL'],
  set: [1, 2, 'NAME [URL]'],
  remove: [1, 1, 'NAME'],
  clones: [0, 0, ''],
  release: [1, 1, 'CLONE'],
};

const entryJson = ({ name, url, cost, capacity }: RemoteEntry): object => ({
  name,
  url,
  cost,
  capacity: capacity ?? null,
});

function entryLine({ name, url, cost, capacity }: RemoteEntry): string {
  const notes = [
    cost !== DEFAULT_COST && `cost ${cost}`,
    capacity !== undefined && `capacity ${formatBytes(capacity)}`,
  ];
  return printable([name, url, ...notes.filter(Boolean)].join('  '));
}

async function lazyClones({ output, target }: Context, released: string | undefined): Promise<undefined> {
  const { lentClones, releaseClone } = await import('../../remote/lazy/loans.js');
  const repository = await (await target()).versions();
  if (released !== undefined) releaseClone(repository, released);
  const clones = lentClones(repository.refs);
  return output.report({
    json: () => clones,
    text: () =>
      released
        ? [printable(`Released ${released}`)]
        : clones.map(({ id, versions }) => `${id}  ${versions.length} kept`),
  });
}

export default defineCommand({
  summary: 'List, add, change or remove the remotes of a store',
  details:
    'The verbs are `list`, `add NAME URL`, `set NAME [URL]` and `remove NAME`. URL is a path, ssh://HOST/PATH or ' +
    's3://BUCKET/PREFIX. `clones` lists the lazy clones for which this store keeps versions, and `release CLONE` ' +
    'stops doing so for one that is gone.',
  operands: '[list|add|set|remove|clones|release [NAME [URL]]]',
  options: {
    cost: {
      type: 'string',
      describe: `Reads go to the cheapest remote that answers (default ${DEFAULT_COST})`,
    },
    capacity: { type: 'string', describe: 'The most that `replicate` puts there, or "none"' },
    force: { alias: 'f', type: 'boolean', describe: 'Remove a remote though a lazy clone may need it' },
  },
  examples: [
    ['varve remote add origin s3://bucket/work', 'Name a remote, which the first push makes'],
    ['varve remote add nas ssh://nas/srv/work --cost 10', 'Add one to read from first'],
    ['varve remote set nas --capacity 2TB', 'Limit its share of the copies'],
  ],

  async run({ flags, operands: [typedVerb = 'list', ...words] }, context) {
    const verb = { rm: 'remove', 'set-url': 'set' }[typedVerb] ?? typedVerb;
    const [fewest, most, pattern] = Object.hasOwn(VERBS, verb) ? (VERBS[verb] ?? []) : [];
    if (fewest === undefined || most === undefined)
      throw misuse('remote', `remote has no verb "${typedVerb}"`, oneOf(typedVerb, Object.keys(VERBS)));
    if (words.length < fewest || words.length > most)
      throw misuse('remote', `write it as \`${`varve remote ${verb} ${pattern}`.trim()}\``);
    if (verb !== 'add' && verb !== 'set' && (flags.cost ?? flags.capacity) !== undefined) {
      throw misuse('remote', '--cost and --capacity go with `add` and `set`');
    }
    const [name = '', typed] = words;
    if (verb === 'clones' || verb === 'release') return lazyClones(context, words[0]);
    const { output, directory } = context;
    const target = await context.target();
    const { store } = target;
    const report = (entries: RemoteEntry[], prefix = ''): Promise<undefined> =>
      output.report({
        json: () => entries.map(entryJson),
        text: () => entries.map((entry) => prefix + entryLine(entry)),
      });
    if (verb === 'list') return report(readRemotes(store));

    const old = verb === 'add' ? { name, url: '', cost: DEFAULT_COST } : findRemote(store, name);
    if (verb === 'remove') {
      const { removeRemote } = await import('../../remote/remove.js');
      removeRemote(await target.versions(), name, flags.force === true);
      return report([old], 'Removed ');
    }
    const entry: RemoteEntry = { ...old, url: typed === undefined ? old.url : remoteUrl(directory, typed) };
    if (flags.cost !== undefined) entry.cost = parseCount(flags.cost);
    if (flags.capacity !== undefined)
      entry.capacity = /^none$/i.test(flags.capacity) ? undefined : parseSize(flags.capacity);
    checkElsewhere(store, entry.url);
    if (verb === 'add') addRemote(store, entry);
    else
      writeRemotes(
        store,
        readRemotes(store).map((each) => (each.name === name ? entry : each)),
      );
    return report([entry], verb === 'add' ? 'Added ' : 'Changed ');
  },
});
