import { join } from 'node:path';
import { scratch } from '../support/varve.js';

export async function collected(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

/** Paths in a scratch directory, and `open`, which calls a library function and closes its result afterwards. */
export function workshop(t) {
  const opened = [];
  t.after(() => Promise.all(opened.map((store) => store.close())));
  const directory = scratch(t);
  const place = (name) => (name === ':memory:' ? name : join(directory, name));
  return {
    place,
    async open(opener, ...args) {
      const options = typeof args.at(-1) === 'object' ? args.pop() : {};
      const store = await opener(...args.map(place), { keyFile: place('key'), author: 'tester', ...options });
      opened.push(store);
      return store;
    },
  };
}
