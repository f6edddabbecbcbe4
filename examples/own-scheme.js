// A Scheme of one's own: a notebook, whose root is a JSON index from each page's title to the blob of its text.
import { openSchemeStore, schemeConformance } from 'varve';

const readIndex = (store, root) => new Map(JSON.parse(store.get(root)));

// Sorted, so that equal notebooks have equal roots.
const writeIndex = (store, index) =>
  store.put(Buffer.from(JSON.stringify([...index].sort(([a], [b]) => (a < b ? -1 : 1)))));

const notebook = {
  name: 'notebook',

  empty: (store) => writeIndex(store, []),

  apply: (store, root, { title, text }) =>
    writeIndex(store, readIndex(store, root).set(title, store.put(Buffer.from(text)))),

  *diff(store, from, to) {
    const [before, after] = [readIndex(store, from), readIndex(store, to)];
    for (const title of new Set([...before.keys(), ...after.keys()])) {
      if (before.get(title) !== after.get(title)) yield title;
    }
  },

  merge(store, roots, { choose } = {}) {
    const [base, ours, theirs] = [roots.base, roots.ours, roots.theirs].map((root) => readIndex(store, root));
    const conflicts = [];
    for (const [title, page] of theirs) {
      if (page === base.get(title) || page === ours.get(title)) continue;
      const choice = ours.get(title) === base.get(title) ? 'theirs' : choose?.(title);
      if (choice === 'theirs') ours.set(title, page);
      else if (choice === 'neither') ours.delete(title);
      else if (choice === undefined) conflicts.push(title);
    }
    return { root: writeIndex(store, ours), conflicts };
  },

  *validate(store, root) {
    try {
      for (const [title, page] of readIndex(store, root)) if (!store.has(page)) yield `${title} is missing`;
    } catch (error) {
      yield `the index cannot be read: ${error.message}`;
    }
  },

  // Garbage collection and sync know no more of a Scheme than this.
  walk(store, root, visitor) {
    if (!visitor.node(root)) return;
    for (const page of readIndex(store, root).values()) visitor.data(page);
    visitor.leave?.(root);
  },
};

const cases = schemeConformance(() => ({
  scheme: notebook,
  edit: (place, state) => ({ title: `page ${place}`, text: `draft ${state} of page ${place}` }),
}));
for (const { run } of cases) run();
console.log('the Scheme conforms');

const notes = await openSchemeStore(notebook, ':memory:');
notes.apply({ title: 'plan', text: 'Go north.' });
notes.commit('Start');
await notes.createBranch('packing');
notes.apply({ title: 'plan', text: 'Go south.' });
notes.commit('Change the plan');
await notes.switch('packing');
notes.apply({ title: 'kit', text: 'Boots.' });
notes.commit('List the kit');
notes.merge('main');
await notes.gc();

for (const [title, page] of readIndex(notes.blobs, notes.root()))
  console.log(`${title}: ${notes.blobs.get(page)}`);
await notes.close();
