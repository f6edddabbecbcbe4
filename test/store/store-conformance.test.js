import assert from 'node:assert/strict';
import { hash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { MemoryStore } from '#varve/store/memory-store.js';
import { MAX_BLOB_BYTES } from '#varve/store/store.js';
import { Repository } from '#varve/volume/repository.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { scratch } from '../support/varve.js';

function onDisk(t) {
  const opened = [];
  t.after(() => {
    for (const repository of opened) repository.close();
  });
  const access = { path: join(scratch(t), 'store') };
  Repository.create(access);
  const open = () => opened[opened.push(Repository.open(access)) - 1].store;
  return { open, packs: join(access.path, 'packs') };
}

const STORES = { memory: () => new MemoryStore(), packs: (t) => onDisk(t).open() };
const SAMPLES = [
  Buffer.alloc(0),
  Buffer.from('x'),
  Buffer.alloc(100_000, 'text '),
  seededBytes(1, 3 * 2 ** 20),
];

for (const [name, make] of Object.entries(STORES)) {
  describe(name, () => {
    test('a blob is named by its SHA-256, and reads back before and after a commit', (t) => {
      const store = make(t);
      const hashes = SAMPLES.map((bytes) => store.put(bytes));
      assert.deepEqual(
        hashes,
        SAMPLES.map((bytes) => hash('sha256', bytes)),
      );
      for (const _ of ['before', 'after']) {
        for (const [index, each] of hashes.entries())
          assert.ok(store.has(each) && store.get(each).equals(SAMPLES[index]));
        store.commit();
      }
    });

    test('the bytes are copied', (t) => {
      const [store, bytes] = [make(t), Buffer.from('first')];
      const stored = store.put(bytes);
      bytes.write('later');
      assert.equal(store.get(stored).toString(), 'first');
    });

    test('a missing blob is damage, and one that is too large is refused', (t) => {
      const store = make(t);
      assert.equal(store.has('0'.repeat(64)), false);
      assert.throws(() => store.get('0'.repeat(64)), { code: 'damaged' });
      assert.throws(() => store.put(Buffer.alloc(MAX_BLOB_BYTES + 1)), { code: 'refused' });
    });
  });
}

function newPack(packs, write) {
  const old = fs.readdirSync(packs);
  write();
  const added = fs.readdirSync(packs).filter((name) => !old.includes(name));
  return added.length === 0 ? undefined : join(packs, added[0]);
}

test('others see a blob once it is committed, and never one that was abandoned', (t) => {
  const { open, packs } = onDisk(t);
  const [writer, reader] = [open(), open()];
  const kept = writer.put(Buffer.from('kept'));
  assert.equal(reader.has(kept), false);
  writer.commit();
  assert.equal(reader.get(kept).toString(), 'kept');
  let dropped;
  const pack = newPack(packs, () => {
    dropped = writer.put(Buffer.from('dropped'));
    writer.abandon();
  });
  assert.deepEqual([pack, writer.has(dropped)], [undefined, false]);
});

test('blobs are compressed, and stored once', (t) => {
  const { open, packs } = onDisk(t);
  const store = open();
  const write = () => {
    store.put(Buffer.alloc(1_000_000, 'text '));
    store.commit();
  };
  assert.ok(fs.statSync(newPack(packs, write)).size < 1000);
  assert.equal(newPack(packs, write), undefined);
});

test('no flipped byte of a record is ever served', (t) => {
  const { open, packs } = onDisk(t);
  const [writer, reader] = [open(), open()];
  for (const bytes of [seededBytes(1, 40), Buffer.alloc(400, 'text ')]) {
    let name;
    const pack = newPack(packs, () => {
      name = writer.put(bytes);
      writer.commit();
    });
    const intact = fs.readFileSync(pack);
    for (let at = 8; at < intact.length; at++) {
      fs.writeFileSync(pack, Buffer.from(intact.with(at, intact[at] ^ 0xff)));
      assert.throws(() => reader.get(name), { code: 'damaged' }, `byte ${at}`);
    }
    fs.writeFileSync(pack, intact);
    assert.deepEqual(reader.get(name), bytes);
  }
});
