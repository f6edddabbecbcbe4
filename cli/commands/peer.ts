import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isPublicKey } from '../../remote/trust/identity.js';
import { addPeer, type Peer, readPeers, removePeer } from '../../remote/trust/peers.js';
import { defineCommand } from '../command.js';
import { misuse } from '../failure.js';
import { remoteSettings } from '../remote-settings.js';
import { printable } from '../text.js';

/** The name and the key may come in either order, and the name may be left out. */
function typedPeer([first, second]: string[]): Peer {
  if (first === undefined) throw misuse('peer', 'peer add needs NAME and KEY');
  if (second === undefined) return { key: first, name: first.slice(0, 16).replace(':', '-') };
  return isPublicKey(first) ? { key: first, name: second } : { key: second, name: first };
}

export default defineCommand({
  summary: 'List, add or remove the keys that a store trusts',
  details:
    'Once a peer is listed, the store takes only heads that you or a peer signed, and `varve serve` admits nobody ' +
    'else to it. `varve key show` prints your key. With -C, this also works on the directory of a bare remote.',
  operands: '[list|add|remove [NAME [KEY]]]',
  examples: [
    ['varve peer add alice ed25519:...', "Trust Alice's key"],
    ['varve peer list', 'List the peers'],
    ['varve -C /srv/work peer remove alice', 'Shut her out of a bare remote'],
  ],

  async run({ operands: [verb = 'list', ...words] }, { output, place: directory, target }) {
    const isBare = existsSync(join(directory, 'manifest')) && existsSync(join(directory, 'swap.lock'));
    const place = isBare ? directory : (await target()).store;
    const report = (peers: Peer[], prefix = '', ...more: string[]): Promise<undefined> =>
      output.report({
        json: () => peers,
        text: () => [...peers.map(({ name, key }) => printable(`${prefix}${name}  ${key}`)), ...more],
      });
    if (verb === 'add') {
      const peer = typedPeer(words);
      addPeer(place, peer, remoteSettings().keyFile);
      return report([peer], 'Added ');
    }
    const [name, extra] = words;
    if (verb === 'list' && name === undefined) return report(readPeers(place));
    if (verb === 'remove' && name !== undefined && extra === undefined) {
      const peer = removePeer(place, name);
      return report(
        [peer],
        'Removed ',
        ...(readPeers(place).length === 0 ? ['No peers are left, so any key is accepted'] : []),
      );
    }
    throw misuse('peer', 'write it as `peer list`, `peer add NAME KEY` or `peer remove NAME`');
  },
});
