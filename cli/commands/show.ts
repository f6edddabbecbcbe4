import { formatTime } from '../../base/moment.js';
import { resolveRevision } from '../../dag/revision.js';
import { shortHash } from '../../store/hash.js';
import { defineCommand } from '../command.js';
import { Comparison, DETAIL_OPTIONS } from '../comparison.js';
import { explainPath } from '../revisions.js';
import { printable } from '../text.js';
import { VersionLabels } from '../versions.js';

export default defineCommand({
  summary: 'Show a version, and what it changed',
  details: 'REV is the head unless given. A merge is compared with its first parent.',
  operands: '[REV]',
  rest: 'PATH...',
  options: DETAIL_OPTIONS,
  examples: [
    ['varve show', 'The last snapshot'],
    ['varve show -p v1 -- src', 'The lines that v1 changed under src'],
  ],

  async run({ flags, operands, rest }, { output, target: findTarget }) {
    const target = await findTarget();
    const [repository, context] = [await target.repository(), await target.revisions()];
    const id = await explainPath(target, operands, () => resolveRevision(context, operands[0] ?? 'HEAD'));
    const version = repository.history.read(id);
    const [parent] = version.parents;
    const pruned = repository.isPruned(id);
    const paths = rest.map((path) => target.treePath(path));
    const comparison =
      pruned || (parent !== undefined && repository.isPruned(parent))
        ? undefined
        : new Comparison(
            target,
            output,
            parent && repository.versionTree(parent),
            repository.versionTree(id),
            paths,
          );
    const labels = new VersionLabels(context);
    if (output.isJson) {
      const fields = { ...labels.json(version), pruned, changes: comparison?.json(flags) ?? null };
      return output.report({ json: () => fields, text: () => [] });
    }
    const message = version.message.trimEnd();
    const lines = [
      `version  ${output.paint('yellow', id)}  ${labels.text(version, output)}`.trimEnd(),
      ...version.parents.map((each) => `parent   ${shortHash(each)}`),
      `author   ${printable(version.author)}`,
      `time     ${formatTime(version.time)}`,
      '',
      ...(message === ''
        ? []
        : [...message.split(/\r?\n/).map((line) => `    ${printable(line)}`.trimEnd()), '']),
    ];
    await output.write([`${lines.join('\n')}\n`], true);
    const missing = `What it changed is not known, since ${pruned ? 'it' : 'its parent'} was pruned\n`;
    return output.write(comparison?.pieces(flags) ?? [missing]);
  },
});
