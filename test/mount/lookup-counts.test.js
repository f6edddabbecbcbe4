import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { LookupCounts } from '#varve/mount/kernel/lookup-counts.js';

test('lookup counts agree with a plain map', () => {
  const node = fc.tuple(fc.constantFrom(0, 2 ** 48 - 20), fc.nat(40)).map(([base, offset]) => base + offset);
  const changes = fc.array(fc.tuple(node, fc.integer({ min: -3, max: 2 })), { maxLength: 200, size: 'max' });
  const property = fc.property(changes, (steps) => {
    const [counts, model] = [new LookupCounts(), new Map()];
    for (const [id, change] of steps) {
      model.set(id, Math.max(0, (model.get(id) ?? 0) + change));
      assert.equal(counts.add(id, change), model.get(id));
    }
    for (const [id, count] of model) assert.equal(counts.get(id), count);
    assert.deepEqual(new Set(counts.nodes()), new Set([...model.keys()].filter((id) => model.get(id) > 0)));
  });
  fc.assert(property);
});
