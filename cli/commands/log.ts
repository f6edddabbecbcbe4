import { formatTime } from '../../base/moment.js';
import { parseCount } from '../../base/quantities.js';
import { namesUnder } from '../../dag/named-refs.js';
import { REF } from '../../dag/ref-names.js';
import { branchNamed, type RevisionContext, resolveSelection, type Selection } from '../../dag/revision.js';
import { type Hash, shortHash } from '../../store/hash.js';
import { type LogEntry, versionLog } from '../../volume/version-log.js';
import { defineCommand } from '../command.js';
import { Graph } from '../graph.js';
import { explainPath } from '../revisions.js';
import { subjectOf, VersionLabels } from '../versions.js';

function select(context: RevisionContext, words: string[], all: boolean): Selection {
  // A branch with no snapshots has an empty history, and may have checkpoints.
  const isUnborn = (word: string): boolean => {
    const branch = branchNamed(context, word);
    return branch !== undefined && context.refs.get(REF.head + branch) === undefined;
  };
  const selection = resolveSelection(
    context,
    words.filter((word) => !isUnborn(word)),
  );
  for (const prefix of all ? [REF.head, REF.tag, REF.remote] : []) {
    for (const { value } of context.refs.list(prefix)) selection.tips.push(value as Hash);
  }
  return selection;
}

/** The branches that the words list from: `main`, and the ends that `A..B` and `A...B` include. */
function branchesIn(context: RevisionContext, words: string[]): string[] {
  const ends = words.flatMap((word) =>
    word.includes('...') ? word.split('...') : word.split('..').slice(-1),
  );
  return [...new Set(ends.flatMap((end) => branchNamed(context, end || 'HEAD') ?? []))];
}

function* limited(entries: Iterable<LogEntry>, limit: number): Generator<LogEntry> {
  let left = limit;
  for (const entry of left === 0 ? [] : entries) {
    yield entry;
    if (entry.matches && --left === 0) return;
  }
}

export default defineCommand({
  summary: 'Show history, newest first',
  details:
    'A..B lists what B has and A lacks, and A...B what only one of them has. With paths, it lists the versions ' +
    'that changed them, and follows renames.',
  operands: '[REV...]',
  rest: 'PATH...',
  options: {
    graph: { type: 'boolean', describe: 'Draw how the versions branch and merge' },
    auto: { type: 'boolean', describe: 'Also list the automatic checkpoints' },
    all: { type: 'boolean', describe: 'List every branch and tag' },
    'max-count': { alias: 'n', type: 'string', describe: 'List at most this many' },
  },
  examples: [
    ['varve log --graph --all', 'Draw all of history'],
    ['varve log main..idea', 'What idea adds to main'],
    ['varve log --auto -n 5 -- notes.txt', 'The last five states of a file'],
  ],

  async run({ flags, operands, rest }, { output, target: findTarget }) {
    const limit = flags['max-count'] === undefined ? Infinity : parseCount(flags['max-count']);
    const target = await findTarget();
    const [repository, context] = [await target.versions(), await target.revisions()];
    const words = operands.every((word) => word.startsWith('^')) ? ['HEAD', ...operands] : operands;
    const selection = await explainPath(target, words, () => select(context, words, flags.all === true));
    const branches = (): string[] =>
      flags.all ? [...namesUnder(context.refs, REF.work)] : branchesIn(context, words);
    const files = rest.length > 0 ? await target.repository() : undefined;
    const entries = versionLog(
      repository,
      {
        ...selection,
        checkpointsOf: flags.auto ? branches() : [],
        paths: rest.map((path) => target.treePath(path)),
        pathsIn: rest.length > 0 && operands.length === 0 ? await target.workingRoot() : undefined,
      },
      files,
    );
    const labels = new VersionLabels(context);
    return output.report({
      paged: true,
      *json() {
        for (const { version, matches } of limited(entries, limit)) {
          if (matches) yield { ...labels.json(version), pruned: repository.isPruned(version.id) };
        }
      },
      *text() {
        const graph = flags.graph ? new Graph() : undefined;
        const ancestry = context.history.ancestry([...selection.tips, ...selection.excluded]);
        const listed = graph && ancestry.only(selection.tips, selection.excluded);
        for (const { version, matches } of limited(entries, limit)) {
          const { id, parents, time, automatic } = version;
          const drawn = graph?.add(
            id,
            parents.filter((parent) => listed?.has(parent)),
            automatic ? 'o' : '*',
            matches,
          );
          const columns = [
            drawn?.row,
            output.paint('yellow', shortHash(id)),
            formatTime(time),
            labels.text(version, output),
          ];
          const note = repository.isPruned(id) ? output.paint('dim', '[pruned]') : '';
          if (matches) yield [...columns, note, subjectOf(version)].filter(Boolean).join('  ');
          if (drawn?.links !== undefined) yield drawn.links;
        }
      },
    });
  },
});
