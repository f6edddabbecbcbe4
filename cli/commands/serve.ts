import { homedir } from 'node:os';
import { VarveError } from '../../base/errors.js';
import { isWithin } from '../../mount/mount-table.js';
import { defineCommand } from '../command.js';
import { hostPath } from '../environment.js';
import { remoteSettings } from '../remote-settings.js';
import { servedPath } from '../remotes.js';

export default defineCommand({
  summary: 'Serve a remote or a store on standard input and output',
  details:
    'An ssh:// remote runs this on its host. As the forced command of an SSH key, give it ROOT to confine that ' +
    'key to one directory. Where peers are listed, only they are admitted.',
  operands: '[ROOT]',
  options: {
    'read-only': { type: 'boolean', describe: 'Refuse pushes' },
  },
  examples: [['varve serve --read-only /srv/published', 'In authorized_keys, as command="..."']],

  async run({ flags, operands: [typedRoot] }, { directory }) {
    if (process.stdin.isTTY) {
      throw new VarveError(
        'usage',
        'serve talks to another Varve, and not to a terminal',
        'use an ssh:// URL to reach it',
      );
    }
    const { serve } = await import('../../remote/wire/server.js');
    const root = hostPath(directory, typedRoot ?? '/');
    const resolve = (requested: string): string => {
      const path = servedPath(hostPath(requested.startsWith('/') ? '/' : homedir(), requested));
      if (root === '/' || isWithin(path, root)) return path;
      throw new VarveError(
        'refused',
        `${requested} is outside what this server offers`,
        'ask its owner for the path',
      );
    };
    await serve(process.stdin, process.stdout, {
      resolve,
      isReadOnly: flags['read-only'] === true,
      keyFile: remoteSettings().keyFile,
      open: async (...args) => (await import('../served-store.js')).openServed(...args),
      moveHeads: async (...args) => (await import('../served-store.js')).moveHeads(...args),
    });
    return undefined;
  },
});
