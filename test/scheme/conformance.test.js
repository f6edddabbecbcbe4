import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { schemeConformance } from '#varve/scheme/conformance.js';
import { filesystemScheme } from '#varve/scheme/filesystem/filesystem-scheme.js';
import { blankInode, ROOT_ID } from '#varve/scheme/filesystem/inode.js';
import { keyValueScheme } from '#varve/scheme/key-value/key-value-scheme.js';
import { seededBytes } from '../support/seeded-bytes.js';

const content = (place, state) => seededBytes(`${place} ${state}`, place % 2 === 0 ? 50 : 3000);

const filesystem = () => ({
  scheme: filesystemScheme,
  edit: (place, state) => (editor) => {
    const [id, source] = [100 + place, content(place, state)];
    editor.put({ ...blankInode(id, 0o100644, 0n), size: source.length, allocated: source.length });
    editor.patch(id, [{ start: 0, end: source.length, source, at: 0 }]);
    editor.setEntry(ROOT_ID, `file ${place}`, id);
  },
});

const keyValue = () => ({
  scheme: keyValueScheme,
  edit: (place, state) =>
    new Map([[`set ${place % 3}\0${'key'.repeat(80)} ${place}`, content(place, state).toString('latin1')]]),
});

for (const factory of [filesystem, keyValue]) {
  describe(factory().scheme.name, () => {
    for (const { name, run } of schemeConformance(factory)) test(name, run);
  });
}

test('the suite catches a Scheme that breaks a rule', () => {
  const faults = {
    diff: () => [],
    validate: () => [],
    merge: (_, { ours }) => ({ root: ours, conflicts: [] }),
    walk: (store, root, visitor) => keyValueScheme.walk(store, root, { ...visitor, data() {} }),
    empty: (store) => store.put(Buffer.from(String(Math.random()))),
  };
  for (const [method, broken] of Object.entries(faults)) {
    const cases = schemeConformance(() => ({
      ...keyValue(),
      scheme: { ...keyValueScheme, [method]: broken },
    }));
    assert.throws(() => cases.map(({ run }) => run()), Error, method);
  }
});
