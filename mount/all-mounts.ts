// What a collection asks of every daemon of a store.
import { codeOf } from '../base/errors.js';
import type { Hash } from '../store/hash.js';
import { ControlClient } from './control/client.js';

/** A daemon that is ending, or has no room to flush, only leaves the collection less to free. */
const HARMLESS = ['in-use', 'no-space', 'io'];

async function askAll(store: string, ask: (client: ControlClient) => Promise<unknown>): Promise<void> {
  for await (const [client] of ControlClient.all(store)) {
    try {
      await ask(client);
    } catch (error) {
      if (!HARMLESS.includes(codeOf(error) ?? '')) throw error;
    } finally {
      client.close();
    }
  }
}

/** What was deleted a moment ago is in the store's working state until its mount flushes. */
export const flushMounts = (store: string): Promise<void> => askAll(store, (client) => client.call('flush'));

/** Has the kernel forget what no program uses of these roots under `.varve`, which unpins them. */
export const releaseIdleViews = (store: string, roots: Hash[]): Promise<void> =>
  askAll(store, (client) => client.call('releaseIdle', roots));
