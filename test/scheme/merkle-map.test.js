import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { MerkleMap } from '#varve/scheme/map/merkle-map.js';
import { MemoryStore } from '#varve/store/memory-store.js';
import { CountingStore } from '../support/counting-store.js';

// A few keys fill a node, so that small maps are several levels high.
const SHAPES = [
  { minNode: 12, maxNode: 200, steepness: 2 ** 22, maxInline: 0 },
  { minNode: 24, maxNode: 90, steepness: 2 ** 19, maxInline: 16 },
];
const shape = fc.constantFrom(...SHAPES);
const key = fc
  .array(fc.constantFrom('\0', 'a', 'b', 'c', '\xff'), { maxLength: 4 })
  .map((parts) => parts.join(''));
const value = fc.uint8Array({ maxLength: 6 }).map((bytes) => Buffer.from(bytes));
const entries = fc.array(fc.tuple(key, value), { maxLength: 250, size: 'max' });
const range = fc.record({ from: key, until: key }, { requiredKeys: [] });
const batch = fc.array(fc.tuple(key, fc.option(value, { nil: undefined, freq: 3 })), { maxLength: 40 });
const edit = fc.oneof(
  { weight: 4, arbitrary: fc.record({ batch }) },
  { weight: 1, arbitrary: fc.record({ range }) },
);

const sorted = (model) => [...model].sort(([a], [b]) => (a < b ? -1 : 1));
const isIn = ({ from = '', until }, name) => name >= from && (until === undefined || name < until);
const check = (...args) => fc.assert(fc.property(...args), { numRuns: 200 });

function applyToBoth(map, model, change) {
  if (change.range) {
    for (const name of model.keys()) if (isIn(change.range, name)) model.delete(name);
    return map.deleteRange(change.range);
  }
  for (const [name, bytes] of change.batch) {
    if (bytes === undefined) model.delete(name);
    else model.set(name, bytes);
  }
  return map.update(new Map(change.batch));
}

test('any order of edits gives the root that the bulk builder gives', () => {
  check(shape, entries, fc.array(edit, { maxLength: 10 }), (limits, start, edits) => {
    const [store, model] = [new MemoryStore(), new Map(start)];
    let map = MerkleMap.build(store, sorted(model), limits);
    for (const change of edits) {
      map = applyToBoth(map, model, change);
      map.validate();
      assert.deepEqual([...map.entries()], sorted(model));
      assert.deepEqual(map.root, MerkleMap.build(new MemoryStore(), sorted(model), limits).root);
    }
  });
});

test('gets, ranges both ways, first, last and count agree with a sorted map', () => {
  check(shape, entries, range, key, (limits, start, bounds, probe) => {
    const model = new Map(start);
    const map = MerkleMap.build(new MemoryStore(), sorted(model), limits);
    const expected = sorted(model).filter(([name]) => isIn(bounds, name));
    assert.deepEqual(map.get(probe), model.get(probe));
    assert.deepEqual([...map.entries(bounds)], expected);
    assert.deepEqual([...map.entriesReversed(bounds)], expected.toReversed());
    assert.deepEqual([map.first(bounds), map.last(bounds)], [expected[0], expected.at(-1)]);
    assert.equal(map.count(bounds), expected.length);
  });
});

test('a diff lists just the keys that differ', () => {
  check(shape, entries, fc.array(edit, { maxLength: 3 }), (limits, start, edits) => {
    const [before, after] = [new Map(start), new Map(start)];
    const from = MerkleMap.build(new MemoryStore(), sorted(before), limits);
    const to = edits.reduce((map, change) => applyToBoth(map, after, change), from);
    const expected = sorted(new Map([...before, ...after]))
      .map(([name]) => ({ key: name, before: before.get(name), after: after.get(name) }))
      .filter((change) => !(change.before && change.after?.equals(change.before)));
    assert.deepEqual([...from.diff(to)], expected);
  });
});

function* numbered(count) {
  for (let index = 0; index < count; index++)
    yield [String(index).padStart(8, '0'), Buffer.from(`value ${index}`)];
}

test('the root of a known map never changes', () => {
  assert.equal(
    MerkleMap.build(new MemoryStore(), numbered(50_000)).root,
    '7107f2737e8cb00cd710adeb134c11c2057473d2b20a41c3207e130a007f8156',
  );
});

test('an edit, a diff, a count and a range delete read a few paths, not the map', () => {
  const memory = new MemoryStore();
  const { root } = MerkleMap.build(memory, numbered(100_000));
  const edited = new MerkleMap(memory, root).update(new Map([['00050000', Buffer.from('new')]]));
  const bounds = { from: '00001000', until: '00099000' };
  const uses = {
    edit: (map) => map.update(new Map([['00070000x', Buffer.from('new')]])),
    diff: (map) => assert.equal([...map.diff(edited)].length, 1),
    count: (map) => assert.equal(map.count(bounds), 98_000),
    rangeDelete: (map) => assert.equal(map.deleteRange(bounds).count(), 2000),
  };
  for (const [name, use] of Object.entries(uses)) {
    const store = new CountingStore(memory);
    use(new MerkleMap(store, root));
    assert.ok(store.read.size > 0 && store.read.size <= 12, `${name} read ${store.read.size} nodes`);
  }
});

test('a walk names every node, and can skip a subtree', () => {
  const store = new CountingStore(new MemoryStore());
  const map = MerkleMap.build(store, numbered(5000));
  const named = new Set();
  assert.equal([...map.walk((hash) => named.add(hash))].length, 5000);
  assert.deepEqual(named, store.written);
  assert.deepEqual([...map.walk((hash) => hash === map.root)], []);
});

test('keys out of order are refused', () => {
  const twice = [...numbered(1), ...numbered(1)];
  assert.throws(() => MerkleMap.build(new MemoryStore(), twice), /in order/);
});

test('validation finds a wrong count', () => {
  const store = new MemoryStore();
  const top = Buffer.from(store.get(MerkleMap.build(store, numbered(400)).root));
  top[top.length - 1] ^= 1;
  assert.throws(() => new MerkleMap(store, store.put(top)).validate(), /wrong count/);
});
