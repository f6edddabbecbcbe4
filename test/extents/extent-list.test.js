import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { ExtentList } from '#varve/extents/extent-list.js';

test('where the pages of a list end makes no difference', () => {
  const range = fc.tuple(fc.nat(60), fc.constantFrom(1, 1, 1, 2, 3, 25));
  const sources = [undefined, Buffer.alloc(100), Buffer.alloc(100, 1)];
  const write = fc.tuple(range, range, fc.constantFrom(...sources));
  const property = fc.property(fc.array(write, { maxLength: 80, size: 'max' }), (writes) => {
    const [paged, whole] = [new ExtentList(2), new ExtentList(Infinity)];
    for (const [[start, length], [from, count], source] of writes) {
      const extent = { start, end: start + length, source, at: start };
      assert.deepEqual(paged.write(extent), whole.write(extent));
      assert.deepEqual([...paged.within(from, from + count)], [...whole.within(from, from + count)]);
    }
    assert.deepEqual(paged.all, whole.all);
  });
  fc.assert(property);
});
