import { shortHash } from '../../store/hash.js';
import { defineCommand } from '../command.js';
import { author } from '../environment.js';
import { printable } from '../text.js';

export default defineCommand({
  summary: 'Record the tree as a version',
  details: 'With no change since the last snapshot, it names that one.',
  options: {
    message: { alias: 'm', type: 'string', describe: 'What this version is' },
    tag: { type: 'string', describe: 'Also give the version this name' },
  },
  examples: [
    ['varve snapshot -m "before the upgrade"', 'Record the tree'],
    ['varve snapshot --tag v1', 'Record it, and name it v1'],
  ],

  async run({ flags: { message = '', tag } }, { output, target }) {
    const { id, created } = await (await target()).execute('snapshot', { message, author: author(), tag });
    const line = created ? `Recorded ${shortHash(id)}` : `No change since ${shortHash(id)}`;
    return output.report({
      json: () => ({ id, created }),
      text: () => [tag ? `${line}, tagged ${printable(tag)}` : line],
    });
  },
});
