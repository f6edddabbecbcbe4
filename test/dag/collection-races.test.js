// Another connection acts at an exact step of a collection, as another process might.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { collect } from '#varve/dag/collection/collect.js';
import { Findings, NO_METER } from '#varve/store/check/findings.js';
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
  const [seen, directory] = [new Set(), scratch(t)];
  for (let [at, isReached] = [0, true]; isReached; at++) {
    const [store, reopen] = listStores(t, fs.mkdtempSync(`${directory}/`));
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
  // The collector speaks of a command only after two seconds.
  const now = performance.now.bind(performance);
  t.mock.method(performance, 'now', () => 20 * now());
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

/** Collects, and gives a copy of the store's files at each step, which is what a kill there would leave. */
async function collectWithCopies(t, store) {
  const [directory, copies] = [scratch(t), []];
  // By another process, since closing a file here would drop SQLite's locks on it.
  const onStep = () => {
    copies.push(join(directory, `${copies.length}`));
    execFileSync('cp', ['-a', store.access.path, copies.at(-1)]);
  };
  return { ...(await collect(store, { ...NOW, onStep })), copies };
}

test('a kill at any step loses nothing, and the next run finishes the work', async (t) => {
  const [original] = listStores(t, scratch(t));
  const { old, live } = fill(original);
  const oldRoot = original.history.read(old).root;
  const { copies } = await collectWithCopies(t, original);
  for (const path of copies) {
    const store = new ListStore(path);
    assert.equal(store.readAll(live), 3);
    if (store.store.isIndexed(old)) assert.equal(store.readAll(oldRoot), 2);
    // Whatever is left of the dead blobs is safe to build on.
    assert.equal(store.readAll(store.set('work/again', store.tree(DEAD))), 6);
    store.set('work/again', undefined);
    fs.writeFileSync(join(store.access.path, 'packs', `${'a'.repeat(32)}.pack.tmp`), 'a dead draft');
    const next = new ListStore(path);
    await collect(next, NOW).finally(() => next.close());
    assert.equal(store.readAll(live), 3);
    assert.deepEqual([store.packFiles.length, Math.floor(store.packBytes / 4096)], [1, 3]);
    store.close();
  }
  assert.ok(copies.length > 11, `${copies.length}`);
});

test('with no room to copy a pack, it is cut down in steps, and a kill at any of them loses nothing', async (t) => {
  const disk = join(scratch(t), 'disk');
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
  const { writtenPacks, copies } = await collectWithCopies(t, store).finally(() => store.close());
  assert.ok(writtenPacks > 1);
  for (const path of copies) {
    const killed = new ListStore(path);
    assert.equal(killed.readAll(root), 18);
    const findings = new Findings();
    checkPacks(killed.access, findings, 'data', NO_METER);
    assert.deepEqual([...findings.problems()], []);
    findings.close();
    await collect(killed, NOW);
    assert.deepEqual([killed.readAll(root), Math.floor(killed.packBytes / 2 ** 17)], [18, 18]);
    killed.close();
  }
});
