import { present } from '../../base/errors.js';
import { createStore } from '../../volume/create-store.js';
import { defineCommand } from '../command.js';
import { hostPath } from '../environment.js';
import { storeAccess } from '../store-access.js';
import { printable } from '../text.js';

export default defineCommand({
  summary: 'Make an empty store',
  operands: 'STORE',
  examples: [['varve init /data/photos.varve', 'Make a store, to mount with --store']],

  async run({ operands }, { output, directory }) {
    const store = hostPath(directory, present(operands[0]));
    createStore(await storeAccess(store));
    return output.report({ json: () => ({ store }), text: () => [printable(`Made the store ${store}`)] });
  },
});
