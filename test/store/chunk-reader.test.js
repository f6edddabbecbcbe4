import assert from 'node:assert/strict';
import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { newKey } from '#varve/store/passphrase.js';
import { RingCache } from '#varve/store/ring-cache.js';
import { Repository } from '#varve/volume/repository.js';
import { Chooser } from '../model/chooser.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { scratch } from '../support/varve.js';

/** A store whose newest pack holds the chunks. */
function storeWith(t, chunks, key) {
  const access = { path: join(scratch(t), 'store'), key };
  Repository.create(access);
  const packs = join(access.path, 'packs');
  const old = fs.readdirSync(packs);
  const repository = Repository.open(access);
  const hashes = chunks.map((bytes) => repository.store.put(bytes));
  repository.store.commit();
  const part = (index, at, count) => {
    const target = Buffer.alloc(count);
    return repository.store.copyQuickly(hashes[index], chunks[index].length, at, target) ? target : undefined;
  };
  return {
    repository,
    hashes,
    part,
    pack: join(
      packs,
      fs.readdirSync(packs).find((name) => !old.includes(name)),
    ),
  };
}

const manyChunks = () => Array.from({ length: 80 }, (_, seed) => seededBytes(seed, 60_000 + seed));

test('any part of any chunk is copied rightly, in any order', (t) => {
  const chunks = [...manyChunks(), Buffer.alloc(200_000, 'text '), Buffer.alloc(100, 'short ')];
  const { repository, hashes, part } = storeWith(t, chunks);
  const pick = new Chooser(1, undefined, {});
  for (let round = 0; round < 5000; round++) {
    const index = round < chunks.length ? round : pick.below(chunks.length);
    const { length } = chunks[index];
    const at = pick.oneIn(3) ? 0 : pick.below(length);
    const count = Math.min(length - at, pick.among([1, 4096, 5000, length]));
    assert.ok(part(index, at, count).equals(chunks[index].subarray(at, at + count)));
  }
  assert.equal(repository.store.copyQuickly(hashes[0], 100, 0, Buffer.alloc(100)), false);
  repository.close();
});

test('damage is declined, even to a chunk that was verified before', (t) => {
  const chunks = manyChunks();
  const { repository, part, pack } = storeWith(t, chunks);
  // Reading the others pushes the first out of memory.
  for (const index of chunks.keys()) part(index, 0, 4096);
  const bytes = fs.readFileSync(pack);
  for (const chunk of [chunks[0], chunks[1]]) bytes[bytes.indexOf(chunk) + 10_000] ^= 1;
  fs.writeFileSync(pack, bytes);
  assert.ok(part(0, 0, 4096).equals(chunks[0].subarray(0, 4096)));
  assert.deepEqual([part(0, 9000, 4096), part(1, 0, chunks[1].length)], [undefined, undefined]);
  fs.truncateSync(pack, 0);
  assert.equal(part(2, 0, 4096), undefined);
  repository.close();
});

test('the ring never gives bytes that were overwritten', () => {
  const [ring, pick, model] = [new RingCache(1000), new Chooser(1, undefined, {}), new Map()];
  for (let round = 0; round < 2000; round++) {
    const [name, bytes] = [String(pick.below(30)), seededBytes(round, 1 + pick.below(400))];
    ring.add(name, bytes.length, (room) => bytes.copy(room));
    model.set(name, bytes);
    assert.ok(ring.get(name).equals(bytes));
    for (const [other, expected] of model) assert.ok(ring.get(other)?.equals(expected) ?? true);
  }
});

for (const kind of ['plain', 'encrypted']) {
  test(`chunks that are verified ahead are copied rightly, and damaged ones declined: ${kind}`, async (t) => {
    const chunks = manyChunks().map((bytes, index) =>
      index % 3 ? bytes : Buffer.alloc(250_000, `${index} `),
    );
    const key = kind === 'plain' ? undefined : newKey('secret');
    const { repository, hashes, part, pack } = storeWith(t, chunks, key);
    const [bytes, damaged] = [fs.readFileSync(pack), [9, 10]];
    for (const index of damaged) {
      const { offset, length } = repository.store.locate(hashes[index]);
      bytes[offset + length - 3] ^= 1;
    }
    fs.writeFileSync(pack, bytes);
    const verifyAhead = (index) => repository.store.verifyAhead(hashes[index], chunks[index].length);
    const expectChunk = (index) =>
      assert.deepEqual(
        part(index, 7, chunks[index].length - 7),
        damaged.includes(index) ? undefined : chunks[index].subarray(7),
      );
    const pick = new Chooser(1, undefined, {});
    // Before the second thread has started, and then beside it. Some readers are too far ahead for the room.
    for (const distance of [0, 1, 12, 40, 1, 12, 31, 33]) {
      for (const index of chunks.keys()) {
        verifyAhead((index + distance) % chunks.length);
        if (!pick.oneIn(5)) expectChunk(index);
      }
      await sleep(50);
    }
    if (availableParallelism() > 1) {
      verifyAhead(70);
      fs.truncateSync(pack, 0);
      expectChunk(70);
    }
    repository.close();
  });
}
