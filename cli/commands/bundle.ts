import { existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { present, VarveError } from '../../base/errors.js';
import { REF } from '../../dag/ref-names.js';
import { branchNamed, type RevisionContext, resolveSelection } from '../../dag/revision.js';
import { type Hash, shortHash } from '../../store/hash.js';
import { defineCommand } from '../command.js';
import { hostPath } from '../environment.js';
import { misuse } from '../failure.js';
import { withProgress } from '../progress.js';
import { counted, formatBytes, printable } from '../text.js';

/** A tip keeps the name of the branch that it was given by. Any other goes under the current branch's. */
function nameTips(context: RevisionContext, words: string[]): Map<string, Hash> {
  const heads = new Map<string, Hash>();
  for (const word of words) {
    const { tips } = resolveSelection(context, [word]);
    const ends = word.split(/\.{2,3}(?![^{]*\})/).slice(-tips.length);
    for (const [index, id] of tips.entries()) {
      const [start = ''] = present(ends[index]).split(/[~^]|@\{/);
      const branch = branchNamed(context, start || 'HEAD') ?? context.branch;
      if ((heads.get(REF.head + branch) ?? id) !== id) {
        const message = `two of these versions would both be branch ${branch} in the bundle`;
        throw new VarveError('usage', message, 'make a branch for each, and name those');
      }
      heads.set(REF.head + branch, id);
    }
  }
  return heads;
}

export default defineCommand({
  summary: 'Pack versions into one file, which clone and pull accept',
  details:
    'REVS are as for `varve log`, and are the current branch by default. With A..B the bundle leaves out what A ' +
    'has, and only a store that has A can take it in.',
  operands: 'create FILE [REVS...]',
  options: {
    all: { type: 'boolean', describe: 'Include every branch' },
    force: { alias: 'f', type: 'boolean', describe: 'Replace FILE if it exists' },
  },
  examples: [
    ['varve bundle create /media/stick/all.bundle main', 'The whole history, to clone from'],
    ['varve bundle create week.bundle monday..main', 'What came after a tag, to pull'],
  ],

  async run({ flags, operands: [verb, file, ...typed] }, { output, directory, target: findTarget }) {
    if (verb !== 'create')
      throw misuse('bundle', `bundle has no verb "${verb}"`, 'write it as `varve bundle create FILE`');
    const path = hostPath(directory, present(file));
    if (existsSync(path) && !(flags.force && statSync(path).isFile())) {
      throw new VarveError(
        'exists',
        `${path} exists already`,
        'choose another name, or replace a file with --force',
      );
    }
    if (!existsSync(dirname(path))) {
      throw new VarveError(
        'not-found',
        `${dirname(path)} does not exist`,
        'name a file in a directory that does',
      );
    }
    const target = await findTarget();
    const [repository, context] = [await target.versions(), await target.revisions()];
    const branches = flags.all
      ? Array.from(context.refs.list(REF.head), ({ name }) => name.slice(REF.head.length))
      : [];
    const words = typed.length + branches.length === 0 ? ['HEAD'] : [...typed, ...branches];
    const [heads, { excluded }] = [nameTips(context, words), resolveSelection(context, words)];
    const { createBundle } = await import('../../remote/bundle.js');
    const result = await withProgress('Bundling', 'blob', (meter) =>
      createBundle(repository, { path, heads, excluded, meter }),
    );
    const { versions, bases, bytes } = result;
    const needs = bases.length === 0 ? '' : `; it builds on ${bases.map(shortHash).join(' and ')}`;
    return output.report({
      json: () => ({ file: path, ...result }),
      text: () => [
        printable(`Wrote ${counted(versions, 'version')} to ${path} (${formatBytes(bytes)})${needs}`),
      ],
    });
  },
});
