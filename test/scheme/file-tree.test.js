import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { FileWriter } from '#varve/scheme/filesystem/file-writer.js';
import { filesystemScheme } from '#varve/scheme/filesystem/filesystem-scheme.js';
import { hole } from '#varve/scheme/filesystem/span.js';
import { Tree } from '#varve/scheme/filesystem/tree.js';
import { EMPTY_MAP } from '#varve/scheme/map/node.js';
import { MemoryStore } from '#varve/store/memory-store.js';
import { CountingStore } from '../support/counting-store.js';
import { seededBytes } from '../support/seeded-bytes.js';

const MiB = 2 ** 20;
const data = (start, bytes) => ({ start, end: start + bytes.length, source: bytes, at: 0 });
const treeOf = (store) => new Tree(store, filesystemScheme.empty(store));

test('patches over a file tree agree with a byte array, holes included', () => {
  const SIZE = 6000;
  const piece = fc.record({
    gap: fc.nat(900),
    length: fc.integer({ min: 1, max: 1200 }),
    isHole: fc.boolean(),
  });
  const rounds = fc.array(fc.array(piece, { maxLength: 5 }), { maxLength: 6 });
  const property = fc.property(rounds, (plan) => {
    const store = new MemoryStore();
    const writer = new FileWriter(store, { min: 64, max: 400, bits: 6 });
    const [model, isData] = [Buffer.alloc(2 * SIZE), Buffer.alloc(2 * SIZE)];
    let content = EMPTY_MAP;
    for (const [round, pieces] of plan.entries()) {
      let end = 0;
      const patches = pieces.map(({ gap, length, isHole }) => {
        const start = end + (gap % 3 === 0 ? 0 : gap);
        end = start + length;
        const bytes = isHole ? Buffer.alloc(length) : seededBytes(`${round} ${start}`, length);
        bytes.copy(model, start);
        isData.fill(isHole ? 0 : 1, start, end);
        return isHole ? hole(start, end) : data(start, bytes);
      });
      content = writer.patch(content, patches);
      const file = { content, size: model.length };
      assert.ok(Buffer.concat([...treeOf(store).read(file)]).equals(model));
      for (const { start, end: until, source } of treeOf(store).spans(file)) {
        assert.ok(!isData.subarray(start, until).includes(source === undefined ? 1 : 0));
      }
    }
  });
  fc.assert(property, { numRuns: 300 });
});

test('a small change to a large file stores a chunk or two', () => {
  const memory = new MemoryStore();
  const bytes = seededBytes(1, 32 * MiB);
  const content = new FileWriter(memory).patch(EMPTY_MAP, [data(0, bytes)]);
  const changes = {
    overwrite: [content, data(16 * MiB, seededBytes(2, 4096))],
    append: [content, data(32 * MiB, Buffer.from('a line\n'))],
    insertAtStart: [EMPTY_MAP, data(0, Buffer.concat([Buffer.from('x'), bytes]))],
  };
  for (const [name, [old, patch]] of Object.entries(changes)) {
    const store = new CountingStore(memory);
    new FileWriter(store).patch(old, [patch]);
    assert.ok(store.newBytes > 0 && store.newBytes < 300_000, `${name} stored ${store.newBytes} bytes`);
    assert.ok(store.read.size < 8, `${name} read ${store.read.size} blobs`);
  }
});

test('the chunks of known bytes never change, or old data would stop deduplicating', () => {
  assert.equal(
    new FileWriter(new MemoryStore()).patch(EMPTY_MAP, [data(0, seededBytes(1, 8 * MiB))]),
    '53da2eaa3c0ad81f64b5da1d69706827df2a746e05126099604823d9053d7bcc',
  );
});

test('only the leaves near the start of a large file count as structure', () => {
  const store = new MemoryStore();
  const put = store.put.bind(store);
  const leaves = [];
  store.put = (bytes, isStructure) => {
    if (bytes[0] === 1 && bytes[1] === 0) leaves.push(isStructure);
    return put(bytes);
  };
  const islands = Array.from({ length: 640 }, (_, index) => data(index * 25_000, Buffer.alloc(200, 7)));
  new FileWriter(store).patch(EMPTY_MAP, islands);
  assert.match(leaves.join(' '), /^(true )+(false ?)+$/);
});
