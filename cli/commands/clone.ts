import { basename } from 'node:path';
import { present, VarveError } from '../../base/errors.js';
import { filesystemScheme } from '../../scheme/filesystem/filesystem-scheme.js';
import { readStoreDescription } from '../../store/store-directory.js';
import { defineCommand } from '../command.js';
import { hostPath } from '../environment.js';
import { mountAdvice } from '../mount-advice.js';
import { withProgress } from '../progress.js';
import { remoteSettings } from '../remote-settings.js';
import { movedText, remoteUrl } from '../remotes.js';
import { unlockKey } from '../store-access.js';
import { counted, printable } from '../text.js';

export default defineCommand({
  summary: 'Make a store from a remote, a bundle or another store',
  details:
    'URL is a path, ssh://HOST/PATH or s3://BUCKET/PREFIX, and becomes the remote "origin". Only snapshots are ' +
    'cloned. An interrupted clone goes on when it is run again.',
  operands: 'URL [STORE]',
  options: {
    lazy: { type: 'boolean', describe: 'Fetch only the history now, and files when they are read' },
    branch: { alias: 'b', type: 'string', describe: 'The branch that the new store mounts by default' },
    peer: { type: 'string', describe: 'Accept only heads signed by these public keys, with commas between' },
  },
  examples: [
    ['varve clone s3://bucket/work ~/work.varve', 'Clone, to mount with `varve mount ~/work`'],
    ['varve clone --lazy ssh://nas/srv/photos photos.varve', 'Start at once, at any size'],
    ['varve clone ~/work.varve copy.varve', 'Clone a store on this machine, mounted or not'],
  ],

  async run({ flags, operands: [typed, typedStore] }, { output, directory }) {
    const { cloneRemote } = await import('../../remote/clone.js');
    const { checkPeer } = await import('../../remote/trust/peers.js');
    const { schemeNamed } = await import('../../volume/built-in-schemes.js');
    const url = remoteUrl(directory, present(typed));
    const stem = basename(url).replace(/\.(varve|bundle)$/, '');
    if (typedStore === undefined && stem === '')
      throw new VarveError('usage', 'clone needs STORE', 'name the new store');
    const store = hostPath(directory, typedStore ?? `./${stem}.varve`);
    const keys = flags.peer?.split(',') ?? [];
    const peers = keys.map((key, index) => ({ key: key.trim(), name: `peer-${index + 1}` }));
    peers.forEach(checkPeer);
    const isLazy = flags.lazy === true;
    const result = await withProgress('Cloning', 'blob', (meter) =>
      cloneRemote({
        url,
        access: { path: store, remotes: remoteSettings() },
        scheme: schemeNamed,
        isLazy,
        branch: flags.branch,
        peers,
        unlock: (wrapped) => unlockKey(wrapped, url),
        meter,
      }),
    );
    const { branch, versions, blobs, bytes, remotes } = result;
    const holdsFiles = readStoreDescription(store).scheme === filesystemScheme.name;
    return output.report({
      json: () => ({ store, url, branch, lazy: isLazy, versions, blobs, bytes }),
      text: () =>
        [
          `Cloned ${counted(versions, 'version')} of ${url} into ${store}${isLazy ? ', lazily' : ''} (${movedText(result)})`,
          ...remotes
            .slice(1)
            .map((remote) => `Added the remote ${remote.name}, which holds copies: ${remote.url}`),
          ...(holdsFiles ? [`To see its files, run \`${mountAdvice(store)}\``] : []),
        ].map(printable),
    });
  },
});
