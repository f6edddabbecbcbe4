import { oneOf } from '../../base/spelling.js';
import { readStoreDescription, writeStoreDescription } from '../../store/store-directory.js';
import { type Context, defineCommand } from '../command.js';
import { misuse } from '../failure.js';
import { NEW_PASSPHRASE, newPassphrase } from '../passphrase.js';
import { remoteSettings } from '../remote-settings.js';
import { keyOf } from '../store-access.js';
import { printable } from '../text.js';

async function changePassphrase({ output, target }: Context): Promise<undefined> {
  const access = await (await target()).access();
  const { master } = keyOf(access);
  const store = access.path;
  const passphrase = await newPassphrase(NEW_PASSPHRASE, `the store ${store}`);
  const encryption = (await import('../../store/passphrase.js')).wrapKey(master, passphrase);
  writeStoreDescription(store, { ...readStoreDescription(store), encryption });
  return output.report({
    json: () => ({ store }),
    text: () => [printable(`Changed the passphrase of ${store}`)],
  });
}

async function showKey({ output }: Context): Promise<undefined> {
  const { keyFile: file } = remoteSettings();
  const { publicKey: key } = (await import('../../remote/trust/identity.js')).Identity.load(file);
  return output.report({ json: () => ({ key, file }), text: () => [key] });
}

export default defineCommand({
  summary: 'Show your public key, or change the passphrase of an encrypted store',
  details:
    '`key show` prints the key that signs your pushes, for others to give to `varve peer add`. ' +
    '`key passwd` rewrites no data. The new passphrase comes from a prompt, --new-passphrase-file or ' +
    'VARVE_NEW_PASSPHRASE. Copies of the store, remotes among them, keep the old one.',
  operands: '[show|passwd]',
  options: {
    'new-passphrase-file': { type: 'string', describe: 'Read the new passphrase from this file' },
  },
  examples: [
    ['varve key show', 'Print your public key, and make it if need be'],
    ['varve key passwd', 'Change the passphrase'],
  ],

  async run({ flags, operands: [verb = 'show'] }, context) {
    NEW_PASSPHRASE.file = flags['new-passphrase-file'];
    if (verb === 'show') return showKey(context);
    if (verb === 'passwd') return changePassphrase(context);
    throw misuse('key', `key has no verb "${verb}"`, oneOf(verb, ['show', 'passwd']));
  },
});
