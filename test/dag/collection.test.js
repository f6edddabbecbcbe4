import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import Sqlite from 'better-sqlite3';
import { collect, REPACK } from '#varve/dag/collection/collect.js';
import { measureUsage } from '#varve/dag/collection/usage.js';
import { HashSet } from '#varve/store/collection/hash-set.js';
import { timeToCollection } from '#varve/store/collection/schedule.js';
import { newKey } from '#varve/store/passphrase.js';
import { bytesOf, listStores, namesOf } from '../support/list-store.js';
import { scratch } from '../support/varve.js';

const NOW = { expireNow: true };
const DAY = 86_400_000;
const open = (t, key) => listStores(t, scratch(t), key);

/** One pack that holds ten live blobs and ten dead ones. */
function halfDead(store) {
  store.tree(namesOf('dead', 10));
  return store.set('work/main', store.tree(namesOf('live', 10)));
}

test('each kind of ref keeps what it reaches, and nothing else stays', async (t) => {
  const [store] = open(t);
  const versionRefs = ['heads/a', 'tags/t', 'merging/a', 'remotes/o/a', `checkpoints/a:00${Date.now()}`];
  for (const name of versionRefs) {
    store.set(name, store.version(store.tree([name]), [store.version(store.tree([`before ${name}`]))]));
  }
  for (const name of ['work/a', 'orphans/a']) store.set(name, store.tree([name]));
  store.set('conflicts/a', store.store.put(bytesOf('conflicts/a')));
  store.set('flushed/a', '7');
  store.set('work/b', store.tree(['undone']));
  store.set('work/b', store.tree(['kept']), 'restore');
  store.set('work/c', store.tree(['dead']));
  store.set('work/c', undefined);

  await collect(store, { repack: REPACK.thorough });
  const names = [
    ...versionRefs.flatMap((name) => [name, `before ${name}`]),
    'work/a',
    'orphans/a',
    'conflicts/a',
  ];
  for (const name of [...names, 'undone', 'kept']) assert.ok(store.holds(name), name);
  assert.ok(!store.holds('dead'));
  assert.equal(store.packFiles.length, 1, 'the small packs are merged');

  const { expiredCheckpoints, expiredUndoEntries } = await collect(store, NOW);
  assert.deepEqual([expiredCheckpoints, expiredUndoEntries], [1, 1]);
  assert.deepEqual(
    ['undone', versionRefs[4], 'kept'].map((name) => store.holds(name)),
    [false, false, true],
  );
  assert.equal((await collect(store, NOW)).removedPacks, 0, 'a second run has nothing to do');
});

test('marking says how many blobs it may meet, which gives the time left', async (t) => {
  const [store] = open(t);
  halfDead(store);
  const steps = [];
  const meter = {
    begin: (_step, _unit, total) => steps.push({ total, done: 0 }),
    add: () => steps.at(-1).done++,
  };
  const { removedBlobs } = await collect(store, { ...NOW, meter });
  assert.ok(removedBlobs >= 10);
  assert.deepEqual(steps[0].total, { items: steps[0].done + removedBlobs });
});

test('a hash that is met as data first is still walked as a node', async (t) => {
  const [store] = open(t);
  const inner = store.tree(['under']);
  const root = store.set('work/main', store.node([inner], [inner]));
  await collect(store, NOW);
  assert.equal(store.readAll(root), 2);
});

test('a dry run changes nothing, and foretells the real one', async (t) => {
  const [store] = open(t);
  halfDead(store);
  store.set('work/main', store.tree(['next']), 'restore');
  const files = store.packFiles;
  const forecast = await collect(store, { ...NOW, dryRun: true });
  assert.deepEqual([store.packFiles, [...store.refs.operations()].length], [files, 1]);
  const result = await collect(store, NOW);
  assert.ok(result.freedBytes > 20 * 4096);
  assert.deepEqual({ ...forecast, freedBytes: 0 }, { ...result, freedBytes: 0 });
  assert.ok(Math.abs(forecast.freedBytes - result.freedBytes) < 100);
});

test('an encrypted store is repacked with its records as they were', async (t) => {
  const [store] = open(t, newKey('secret', { N: 1024, r: 1, p: 1 }));
  const root = halfDead(store);
  const before = fs.readFileSync(store.packFiles[0]);
  assert.equal((await collect(store, NOW)).removedBlobs, 12);
  assert.ok(before.includes(fs.readFileSync(store.packFiles[0]).subarray(8)));
  assert.equal(store.readAll(root), 10);
});

test('a ref of an unknown kind stops the collection', async (t) => {
  const [store] = open(t);
  halfDead(store);
  store.set('future/x', 'anything');
  await assert.rejects(collect(store, NOW), { code: 'unknown-format', message: /future\/x/ });
  assert.ok(store.holds('dead0'));
});

test('a lost node stops the collection, unless damage is to be passed over', async (t) => {
  const [store, reopen] = open(t);
  const data = store.store.put(bytesOf('hidden'));
  const root = store.node([store.nameOf(JSON.stringify({ nodes: [], data: [data] }))], []);
  store.set('work/main', root);
  await assert.rejects(collect(reopen(), NOW), { code: 'damaged', message: /working state main/ });
  assert.ok(store.holds('hidden'));
  assert.equal((await collect(reopen(), { ...NOW, despiteDamage: true })).unreadableBlobs, 1);
  assert.ok(!store.holds('hidden'));
});

test('a pack is kept if the index has lost a needed blob of it', async (t) => {
  const [store] = open(t);
  halfDead(store);
  const index = new Sqlite(join(store.access.path, 'index.db'));
  index.prepare('DELETE FROM blobs WHERE hash = unhex(?)').run(store.nameOf(bytesOf('live3')));
  index.close();
  const files = store.packFiles;
  assert.match((await collect(store, NOW)).problems.join(), /the index has lost/);
  assert.deepEqual(store.packFiles, files);
});

test('of two copies of a blob, the damaged one goes', async (t) => {
  for (const damagedCopy of [0, 1]) {
    const [store, reopen] = open(t);
    const other = reopen();
    const [root] = [store.tree(['twice']), other.tree(['twice'])];
    const packs = [store, other].map((each) => {
      const known = store.packFiles;
      each.set('work/main', root);
      return store.packFiles.find((path) => !known.includes(path));
    });
    const bytes = fs.readFileSync(packs[damagedCopy]);
    bytes[1000] ^= 1;
    fs.writeFileSync(packs[damagedCopy], bytes);
    for (const _ of [1, 2]) await collect(store, NOW);
    assert.deepEqual([store.packFiles.length, Math.floor(store.packBytes / 4096)], [1, 1]);
    assert.equal(store.readAll(root), 1);
  }
});

test('a hard-linked copy of a pack keeps its bytes, and an open descriptor keeps no space', async (t) => {
  const [store] = open(t);
  halfDead(store);
  const backup = join(store.access.path, '..', 'backup');
  fs.linkSync(store.packFiles[0], backup);
  await collect(store, NOW);
  assert.ok(fs.statSync(backup).size > 20 * 4096);

  const fd = fs.openSync(store.packFiles[0], 'r');
  t.after(() => fs.closeSync(fd));
  store.set('work/main', undefined);
  await collect(store, NOW);
  assert.equal(fs.fstatSync(fd).size, 0);
});

test('the index shrinks with the store', async (t) => {
  const [store] = open(t);
  const size = () =>
    ['', '-wal'].reduce((sum, end) => sum + fs.statSync(join(store.access.path, `index.db${end}`)).size, 0);
  store.set('work/main', store.tree(namesOf('x', 10_000), 16));
  assert.ok(size() > 400_000);
  store.set('work/main', undefined);
  await collect(store, NOW);
  assert.ok(size() < 40_000, `${size()}`);
});

test('usage charges each blob to the first holder, and adds up to the packs', (t) => {
  const [store] = open(t);
  const head = store.set('heads/main', store.version(store.tree(['shared', 'old'])));
  store.set('tags/same', head);
  store.set('tags/own', store.version(store.tree(['shared', 'a', 'b', 'c'])));
  store.set('work/main', store.tree(['undo1', 'undo2']));
  store.tree(['dead']);
  store.set('work/main', store.tree(['shared']), 'restore');
  const { holders, stored, unused } = measureUsage(store);
  assert.deepEqual(
    holders.map(({ kind, name, bytes }) => [kind, name, Math.floor(bytes / 4096)]),
    [
      ['working state', 'main', 1],
      ['branch', 'main', 1],
      ['tag', 'own', 3],
      ['undo entry', '1 (restore)', 2],
    ],
  );
  assert.equal(Math.floor(unused / 4096), 1);
  assert.equal(stored + unused + 8 * store.packFiles.length, store.packBytes);
});

test('a collection is due after growth, and otherwise after a day', async (t) => {
  const [store] = open(t);
  const { path } = store.access;
  halfDead(store);
  await collect(store);
  assert.ok(timeToCollection(path) > DAY / 2);
  assert.equal(timeToCollection(path, Date.now() + 400 * DAY), 0);
  store.set('work/main', store.tree(namesOf('large', 8), 2 ** 23));
  assert.equal(timeToCollection(path, Date.now() + DAY / 24), 0);
  fs.writeFileSync(join(path, 'collected.json'), '{"format":1,"time":"x"');
  assert.equal(timeToCollection(path, Date.now() + 1000), 0);
});

test('a hash set knows its members and no strangers', (t) => {
  const [store] = open(t);
  for (const words of [2, 4]) {
    const set = new HashSet(words);
    const hashes = ['0'.repeat(64), 'f'.repeat(64), ...namesOf('', 40_000).map(store.nameOf)];
    const [members, strangers] = [hashes.slice(0, 20_000), hashes.slice(20_000)];
    assert.ok(members.every((hash) => set.add(hash)));
    assert.ok(members.every((hash) => set.has(hash) && !set.add(hash)));
    assert.ok(!strangers.some((hash) => set.has(hash)));
  }
});

test('a collection needs neither the first description nor sound spares', async (t) => {
  const [store] = open(t);
  const { path } = store.access;
  halfDead(store);
  fs.rmSync(join(path, 'varve.json'));
  assert.ok(timeToCollection(path) > DAY / 2);
  store.store.spares.keepOnly(() => true);
  const spares = new Sqlite(join(path, 'spare.db'));
  spares.exec('DROP TABLE spares');
  spares.close();
  assert.ok((await collect(store, NOW)).removedBlobs >= 10);
});

test('a version that only its spare can give stays pruned', async (t) => {
  const [store] = open(t);
  const root = store.tree(['old']);
  const old = store.version(root);
  store.set('heads/a', store.version(store.tree(['new']), [old]));
  store.set(`pruned/${old}`, root);
  const index = new Sqlite(join(store.access.path, 'index.db'));
  index.prepare('DELETE FROM blobs WHERE hash = unhex(?)').run(old);
  index.close();
  await collect(store, NOW);
  assert.ok(store.isPruned(old));
});
