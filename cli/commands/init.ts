import { present } from '../../base/errors.js';
import { checkVacant } from '../../store/store-directory.js';
import { createStore } from '../../volume/create-store.js';
import { clearUnfinishedStore } from '../../volume/unfinished-store.js';
import { defineCommand } from '../command.js';
import { hostPath } from '../environment.js';
import { newStoreAccess } from '../store-access.js';
import { printable } from '../text.js';

export default defineCommand({
  summary: 'Make an empty store',
  operands: 'STORE',
  options: { encrypt: { type: 'boolean', describe: 'Encrypt it under a passphrase' } },
  examples: [
    ['varve init /data/photos.varve', 'Make a store, to mount with --store'],
    ['varve init --encrypt /data/mail.varve', 'Make an encrypted one'],
  ],

  async run({ flags, operands }, { output, directory }) {
    const store = hostPath(directory, present(operands[0]));
    clearUnfinishedStore(store);
    checkVacant(store);
    createStore(await newStoreAccess(store, flags.encrypt === true));
    return output.report({ json: () => ({ store }), text: () => [printable(`Made the store ${store}`)] });
  },
});
