import { REF } from '../../dag/ref-names.js';
import { shortHash } from '../../store/hash.js';
import { defineCommand } from '../command.js';
import { misuse } from '../failure.js';
import { listNames } from '../name-list.js';
import { pinRevision } from '../revisions.js';
import { printable } from '../text.js';

export default defineCommand({
  summary: 'List, make or delete tags',
  details:
    'A tag names REV, or the last snapshot. To name the tree as it is now, use `varve snapshot --tag`.',
  operands: '[NAME [REV]]',
  options: {
    delete: { alias: 'd', type: 'boolean', conflicts: 'force', describe: 'Delete the tag NAME' },
    force: { alias: 'f', type: 'boolean', describe: 'Move the tag if it exists' },
  },
  examples: [
    ['varve tag v1', 'Name the last snapshot v1'],
    ['varve tag good "@{1 hour ago}"', 'Keep a checkpoint for good'],
    ['varve tag -d v1', 'Delete a tag'],
  ],

  async run({ flags, operands: [name, typed] }, { output, target: findTarget }) {
    if (name === undefined && (flags.delete || flags.force)) throw misuse('tag', 'tag needs NAME');
    if (typed !== undefined && flags.delete) throw misuse('tag', '--delete takes one name');
    const target = await findTarget();
    if (name === undefined) return listNames(target, output, [REF.tag]);
    const revision = await pinRevision(target, typed ?? 'HEAD');
    const tag = flags.delete
      ? await target.execute('deleteTag', { name })
      : await target.execute('setTag', { name, revision, force: flags.force === true });
    const line = flags.delete
      ? `Deleted tag ${name} at ${shortHash(tag.id)}`
      : `Tagged ${shortHash(tag.id)} as ${name}`;
    return output.report({ json: () => [tag], text: () => [printable(line)] });
  },
});
