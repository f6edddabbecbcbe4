import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { inBulk } from '#varve/store/bulk/bulk-store.js';
import { newKey } from '#varve/store/passphrase.js';
import { Repository } from '#varve/volume/repository.js';
import { withRepository } from '../support/repository.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { scratch } from '../support/varve.js';

/** Enough for the second thread: many tiny blobs, chunks of both kinds, and one too large for a batch. */
const BLOBS = [
  ...Array.from({ length: 1500 }, (_, seed) => seededBytes(seed, seed % 50)),
  ...Array.from({ length: 300 }, (_, seed) =>
    seed % 2 ? seededBytes(seed, 100_000) : Buffer.alloc(100_000, `text ${seed} `),
  ),
  seededBytes(0, 3 * 2 ** 20),
];

test('a wait for the second thread that ends early loses no blob', (t) => {
  const access = { path: join(scratch(t), 'store') };
  Repository.create(access);
  t.mock.method(Atomics, 'wait', () => 'ok');
  withRepository(access, ({ store }) => {
    const blobs = Array.from({ length: 3000 }, (_, index) => Buffer.from(`blob ${index}`));
    const hashes = inBulk(store, undefined, (bulk) => blobs.map((bytes) => bulk.put(bytes)));
    for (const [index, hash] of hashes.entries()) assert.ok(store.get(hash).equals(blobs[index]));
  });
});

for (const kind of ['plain', 'encrypted']) {
  test(`blobs put in bulk read back at once and for good, and are stored once: ${kind}`, (t) => {
    const access = { path: join(scratch(t), 'store'), key: kind === 'plain' ? undefined : newKey('secret') };
    Repository.create(access);
    const putAll = (bulk) =>
      BLOBS.map((bytes) => {
        const hash = bulk.put(bytes);
        assert.ok(bulk.has(hash) && bulk.get(hash).equals(bytes));
        return hash;
      });
    const putTwice = (bulk) => [putAll(bulk), putAll(bulk)].flat();
    const hashes = withRepository(access, ({ store }) => inBulk(store, access.key, putTwice));
    const packs = fs.readdirSync(join(access.path, 'packs'));
    withRepository(access, ({ store }) => {
      inBulk(store, access.key, putAll);
      for (const [index, hash] of hashes.entries()) {
        assert.ok(store.get(hash).equals(BLOBS[index % BLOBS.length]));
        assert.equal(store.copies(hash).length, 1);
      }
    });
    assert.deepEqual(fs.readdirSync(join(access.path, 'packs')), packs);
  });
}
