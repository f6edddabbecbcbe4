import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { DirectoryBackend } from '#varve/remote/backend/directory.js';
import { IndexReader } from '#varve/remote/objects/index-reader.js';
import { segmentsToMerge } from '#varve/remote/objects/object-upload.js';
import { PART_SLOTS, partCount, readSegment, writeSegment } from '#varve/remote/objects/segment.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { scratch } from '../support/varve.js';
import { backendSuite } from './backend-suite.js';

backendSuite(
  'directory',
  (t) => {
    const root = join(scratch(t), 'not', 'yet');
    return () => new DirectoryBackend(root);
  },
  40,
);

const entriesFor = (hashes) =>
  hashes
    .sort()
    .map((hash, index) => ({ hash, pack: hash.slice(32), offset: index, length: 47 + (index % 99) }));

test('a lookup in an index of several parts reads a few kilobytes, and many lookups read it in bulk', async (t) => {
  const backend = new DirectoryBackend(scratch(t));
  const digits = seededBytes('hashes', 32 * (PART_SLOTS + 50))
    .toString('hex')
    .match(/.{64}/g);
  const absent = digits.splice(0, 50);
  // Hashes that share a home run on past the end of their page, and of the table.
  const crowded = digits
    .slice(0, 400)
    .map((hash, index) => (index % 2 ? 'f' : '0').repeat(12) + hash.slice(12));
  const entries = entriesFor([...digits, ...crowded]);
  const segment = await writeSegment([backend], entries.length, entries);
  assert.equal(partCount(segment), 2);

  const reads = [];
  const counting = { read: (name, range) => reads.push(range.length) && backend.read(name, range) };
  const reader = new IndexReader('here', counting);
  t.after(() => reader.close());
  const middle = entries[entries.length >> 1];
  assert.deepEqual([...(await reader.locate([segment], [middle.hash]))], [[middle.hash, [middle]]]);
  assert.deepEqual(reads, [7168]);

  assert.equal((await reader.locate([segment], absent)).size, 0);
  const sample = entries.filter(
    (_, index) => index % 37 === 0 || index < 250 || index > entries.length - 250,
  );
  const found = await reader.locate(
    [segment],
    sample.map(({ hash }) => hash),
  );
  assert.deepEqual(
    sample.map(({ hash }) => found.get(hash)),
    sample.map((entry) => [entry]),
  );
  assert.ok(reads.length < 100, `${reads.length} reads`);

  let count = 0;
  assert.equal(await readSegment(backend, segment, () => count++), true);
  assert.equal(count, entries.length);
  assert.equal(await readSegment(backend, { ...segment, checksum: '0'.repeat(64) }, () => {}), false);
});

test('many small pushes leave few segments, and seldom rewrite much', () => {
  let segments = [{ entries: 100_000 }];
  const rewritten = [];
  for (let push = 0; push < 20_000; push++) {
    const merged = segmentsToMerge(segments, 8, 1000);
    const entries = merged.reduce((sum, each) => sum + each.entries, 8);
    segments = [{ entries }, ...segments.filter((each) => !merged.includes(each))];
    rewritten.push(entries);
    assert.ok(segments.length <= 16);
  }
  assert.ok(rewritten.filter((entries) => entries > 1000).length < 200);
});
