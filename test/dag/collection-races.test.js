// Another connection acts at an exact step of a collection, as another process might.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import { collect } from '#varve/dag/collection/collect.js';
import { checkPacks } from '#varve/store/check/packs.js';
import { excludeCollection } from '#varve/store/exclude-collection.js';
import { LOCK } from '#varve/store/store-locks.js';
import { bytesOf, ListStore, listStores, namesOf } from '../support/list-store.js';
import { scratch } from '../support/varve.js';

const NOW = { expireNow: true };
const DEAD = namesOf('dead', 6);

/** A pack that is all dead, one that is half dead, and a dead version with a dead parent. */
function fill(store) {
  store.set('tags/old', store.version(store.tree(DEAD.slice(0, 2)), [store.version(store.tree([DEAD[2]]))]));
  const old = store.refs.get('tags/old');
  store.set('tags/old', undefined, 'tag');
  store.tree(DEAD.slice(3));
  return { old, live: store.set('work/main', store.tree(namesOf('live', 3))) };
}

/** Runs `scenario` once for each step of a collection, with a way to collect and act at that step. */
async function atEachStep(t, scenario) {
  const seen = new Set();
  for (let [at, isReached] = [0, true]; isReached; at++) {
    const [store, reopen] = listStores(t, scratch(t));
    isReached = false;
    const collectAnd = async (act) => {
      let count = 0;
      const onStep = (step) => {
        if (count++ !== at) return;
        isReached = true;
        seen.add(step);
        act(step);
      };
      await collect(store, { ...NOW, onStep });
      return isReached;
    };
    await scenario({ store, other: reopen(), collectAnd, ...fill(store) });
  }
  assert.deepEqual([...seen].sort(), [
    'copied',
    'deleted',
    'expired',
    'indexed',
    'locked',
    'marked',
    'surveyed',
    'unindexed',
  ]);
}

test('a flush reuses chunks that were just judged dead, and commits at once', (t) =>
  atEachStep(t, async ({ store, other, collectAnd, live }) => {
    let root;
    if (!(await collectAnd(() => (root = other.set('work/other', other.tree(DEAD)))))) return;
    assert.deepEqual([store.readAll(root), store.readAll(live)], [6, 3]);
  }));

test('a flush reuses chunks that were just judged dead, and commits after two collections', (t) =>
  atEachStep(t, async ({ store, other, collectAnd }) => {
    let root;
    const write = () => {
      other.tree(['early']);
      other.store.commit();
      root = other.tree([...DEAD, 'early', 'drafted']);
    };
    if (!(await collectAnd(write))) return;
    await collect(store, NOW);
    other.set('work/other', root);
    assert.equal(store.readAll(root), 8);
  }));

test('two writers store the same blob, and the first gives up', async (t) => {
  const [store, reopen] = listStores(t, scratch(t));
  const [first, second] = [reopen(), reopen()];
  const [, root] = [first.tree(['same']), second.tree(['same'])];
  for (const writer of [first, second]) writer.store.commit();
  first.store.abandon();
  await collect(store, NOW);
  assert.equal(store.readAll(second.set('work/main', root)), 1);
});

test('a tag on a dead version either keeps it whole or is refused', async (t) => {
  const outcomes = new Set();
  await atEachStep(t, async ({ store, other, collectAnd, old }) => {
    const { root, parents } = other.history.read(old);
    let isTagged = false;
    await collectAnd(() => {
      // A command would wait here, and this thread is the collector's.
      if (other.store.locks.isHeldByOthers(LOCK.commands)) return;
      try {
        other.set('tags/again', old);
        isTagged = true;
      } catch (error) {
        assert.match(error.message, /no longer in the store/);
      }
      outcomes.add(isTagged);
    });
    assert.equal(store.holds(DEAD[0]), isTagged);
    if (isTagged) assert.equal(store.readAll(root) + store.readAll(store.rootOf(parents[0])), 3);
  });
  assert.equal(outcomes.size, 2);
});

test('a root that is pinned while part of it is absent is walked again once a ref names it', async (t) => {
  const [store, reopen] = listStores(t, scratch(t));
  fill(store);
  const fetcher = reopen();
  const leaf = { nodes: [], data: DEAD.map((name) => store.nameOf(bytesOf(name))) };
  const root = fetcher.node([store.nameOf(JSON.stringify(leaf))], []);
  fetcher.store.commit();
  const pin = fetcher.pin('root', root);
  const onStep = (step) => {
    if (step !== 'surveyed') return;
    fetcher.set('work/fetched', fetcher.tree(DEAD));
    pin.release();
  };
  await collect(store, { ...NOW, onStep });
  assert.equal(store.readAll(root), 6);
});

test('a reader finds blobs that have moved', (t) =>
  atEachStep(t, async ({ other, collectAnd, live }) => {
    const [leaf] = JSON.parse(other.store.get(live)).nodes;
    const [during, after] = JSON.parse(other.store.get(leaf)).data;
    await collectAnd(() => assert.equal(other.store.get(during).length, 4096));
    assert.equal(other.store.get(after).length, 4096);
  }));

test('a version that is being read stays until its reader ends', async (t) => {
  const [store] = listStores(t, scratch(t));
  const reader = new ListStore(store.access.path);
  const root = reader.rootOf(fill(store).old);
  await collect(store, NOW);
  assert.equal(store.readAll(root), 2);
  reader.close();
  await collect(store, NOW);
  assert.ok(!store.holds(DEAD[0]));
});

test('a collection waits for a check, and for a command', async (t) => {
  const [store, reopen] = listStores(t, scratch(t));
  const { old } = fill(store);
  const check = await excludeCollection(store.access.path);
  const other = reopen();
  const { root } = other.history.read(old);
  const command = other.store.locks.share(LOCK.commands);
  const onWait = async (what) => {
    await sleep(1);
    if (what === 'collection') {
      assert.equal([...store.refs.operations()].length, 1);
      return check.release();
    }
    other.set('work/restored', root);
    command.release();
  };
  await collect(store, { ...NOW, onWait });
  assert.equal(store.readAll(root), 2);
});

const KILLED = `
  import { collect } from '#varve/dag/collection/collect.js';
  import { ListStore } from './test/support/list-store.js';
  let [path, left] = process.argv.slice(1);
  const onStep = () => left-- == 0 && process.kill(process.pid, 'SIGKILL');
  await collect(new ListStore(path), { expireNow: true, onStep });`;

test('a kill at any step loses nothing, and the next run finishes the work', async (t) => {
  let steps = 0;
  for (let signal = 'SIGKILL'; signal === 'SIGKILL'; steps++) {
    const [store, reopen] = listStores(t, scratch(t));
    const { old, live } = fill(store);
    const oldRoot = store.history.read(old).root;
    const cwd = join(import.meta.dirname, '../..');
    const child = spawnSync(
      process.execPath,
      ['--input-type=module', '-e', KILLED, store.access.path, steps],
      { cwd },
    );
    ({ signal } = child);
    assert.equal(child.stderr.toString(), '');
    assert.equal(store.readAll(live), 3);
    if (store.store.isIndexed(old)) assert.equal(store.readAll(oldRoot), 2);
    // Whatever is left of the dead blobs is safe to build on.
    assert.equal(store.readAll(store.set('work/again', store.tree(DEAD))), 6);
    store.set('work/again', undefined);
    fs.writeFileSync(join(store.access.path, 'packs', `${'a'.repeat(32)}.pack.tmp`), 'a dead draft');
    await collect(reopen(), NOW);
    assert.equal(store.readAll(live), 3);
    assert.deepEqual([store.packFiles.length, Math.floor(store.packBytes / 4096)], [1, 3]);
  }
  assert.ok(steps > 12, `${steps}`);
});

test('with no room to copy a pack, it is cut down in steps, and a kill at any of them loses nothing', async (t) => {
  const [disk, kills] = [join(scratch(t), 'disk'), scratch(t)];
  fs.mkdirSync(disk);
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=16m', 'tmpfs', disk]);
  const store = ListStore.create(join(disk, 'store'));
  const names = namesOf('blob', 24);
  store.tree(names, 2 ** 17);
  const root = store.set(
    'work/main',
    store.tree(
      names.filter((_, index) => index % 4 > 0),
      2 ** 17,
    ),
  );
  const { bavail, bsize } = fs.statfsSync(disk);
  fs.writeFileSync(join(disk, 'filler'), Buffer.alloc(bavail * bsize - 1.5 * 2 ** 20));
  let count = 0;
  // A copy of the files at a step is what a kill there would leave.
  const onStep = () => execFileSync('cp', ['-a', store.access.path, join(kills, `${count++}`)]);
  const { writtenPacks } = await collect(store, { ...NOW, onStep }).finally(() => store.close());
  assert.ok(writtenPacks > 1);
  while (count-- > 0) {
    const killed = new ListStore(join(kills, `${count}`));
    assert.equal(killed.readAll(root), 18);
    const findings = [];
    const sink = { scratch: new Sqlite(''), report: (_, problem) => findings.push(problem) };
    checkPacks(killed.access, sink, false, { begin() {}, add() {} });
    assert.deepEqual(findings, []);
    await collect(killed, NOW);
    assert.deepEqual([killed.readAll(root), Math.floor(killed.packBytes / 2 ** 17)], [18, 18]);
    killed.close();
  }
});
