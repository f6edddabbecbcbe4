import assert from 'node:assert/strict';
import { test } from 'node:test';
import { collect } from '#varve/dag/collection/collect.js';
import { planPrune, prune } from '#varve/dag/collection/prune.js';
import { resolveRevision } from '#varve/dag/revision.js';
import { writeSetting } from '#varve/store/settings.js';
import { listStores } from '../support/list-store.js';
import { scratch } from '../support/varve.js';

process.env.TZ = 'Asia/Kolkata';
const at = (text) => new Date(`2026-${text}`).getTime();
const open = (t) => listStores(t, scratch(t))[0];

test('checkpoints thin to one an hour, then one a day, then none, on each branch', async (t) => {
  const store = open(t);
  const fates = {
    '02-01T10:00': false,
    '03-01T09:00': false,
    '03-01T23:59': true,
    '03-02T00:01': true,
    '03-10T08:10': false,
    '03-10T08:50': true,
    '03-10T09:05': true,
    '03-10T11:10': true,
    '03-10T11:20': true,
    '03-11T00:00': true,
  };
  const ref = (branch, time) => `checkpoints/${branch}:${String(at(time)).padStart(15, '0')}`;
  const refs = [...Object.keys(fates).map((time) => ref('a', time)), ref('b', '03-01T08:00')];
  for (const name of refs) store.set(name, store.version(store.tree([name])));
  const now = at('03-10T12:00');
  await collect(store, { now });
  assert.deepEqual(
    refs.map((name) => store.refs.get(name) !== undefined),
    [...Object.values(fates), true],
  );
  assert.equal((await collect(store, { now })).expiredCheckpoints, 0);
  writeSetting(store.access.path, 'checkpoint.keep-daily', '2d');
  assert.equal((await collect(store, { now })).expiredCheckpoints, 3);
});

test('an undo entry lasts as long as undo.keep says', async (t) => {
  const store = open(t);
  store.set('work/main', store.tree(['replaced']));
  store.set('work/main', store.tree(['new']), 'restore');
  const afterDays = (days) => collect(store, { now: Date.now() + days * 86_400_000 });
  await afterDays(6);
  writeSetting(store.access.path, 'undo.keep', '30d');
  await afterDays(8);
  assert.ok(store.holds('replaced'));
  assert.equal((await afterDays(31)).expiredUndoEntries, 1);
  assert.ok(!store.holds('replaced'));
});

/** Gives each version's id by its time. */
function line(store, branch, times, parents = []) {
  const ids = {};
  for (const time of times) {
    ids[time] = store.version(store.tree([branch + time]), parents, at(time));
    parents = [ids[time]];
  }
  store.set(`heads/${branch}`, parents[0]);
  return ids;
}

test('each rule keeps what it says', (t) => {
  const store = open(t);
  // The second of March is a Monday.
  const times = [
    '01-05T10:00',
    '01-31T23:59',
    '03-01T10:00',
    '03-02T09:00',
    '03-03T10:10',
    '03-03T10:50',
    '03-03T11:05',
  ];
  const ids = line(store, 'main', times);
  const kept = (rules) => {
    const { pruned } = planPrune(store, rules, at('03-03T12:00'));
    return times.flatMap((time, index) => (pruned.includes(ids[time]) ? [] : [index]));
  };
  assert.deepEqual(kept({ last: 0 }), [6]);
  assert.deepEqual(kept({ last: 3 }), [4, 5, 6]);
  assert.deepEqual(kept({ hourly: 3 }), [3, 5, 6]);
  assert.deepEqual(kept({ daily: 3 }), [2, 3, 6]);
  assert.deepEqual(kept({ weekly: 2 }), [2, 6]);
  assert.deepEqual(kept({ monthly: 12 }), [1, 6]);
  assert.deepEqual(kept({ within: 90 * 60_000, monthly: 2 }), [1, 5, 6]);
});

test('tags, heads and merge bases stay, and so does the base of two bases', (t) => {
  const store = open(t);
  const make = (name, ...parents) => store.version(store.tree([name]), parents);
  const tagged = make('tagged');
  const between = make('between', tagged);
  const base = make('base', between);
  const [left, right] = [make('left', base), make('right', base)];
  const crossed = [make('a', left, right), make('b', right, left)];
  for (const [index, id] of crossed.entries()) store.set(`heads/${index}`, make(`head ${index}`, id));
  store.set('tags/t', tagged);
  assert.deepEqual(planPrune(store, { last: 1 }).pruned.sort(), [between, ...crossed].sort());
});

test('a pruned tree stays for undo, and then goes, while the history stays', async (t) => {
  const store = open(t);
  const [first, second] = Object.values(line(store, 'main', ['01-01T00:00', '01-02T00:00']));
  assert.deepEqual(prune(store, 'main', { last: 1 }), { pruned: [first], kept: 1 });
  assert.throws(() => store.rootOf(first), { code: 'pruned' });
  assert.throws(() => store.set('tags/late', first), { code: 'pruned' });
  await collect(store);
  assert.ok(store.holds('main01-01T00:00'));
  await collect(store, { expireNow: true });
  assert.ok(!store.holds('main01-01T00:00') && store.store.isIndexed(first));
  assert.deepEqual([...store.history.ancestry([second]).history([second])], [second, first]);
  assert.deepEqual(prune(store, 'main', { last: 1 }).pruned, []);

  store.set('heads/main', undefined);
  await collect(store);
  assert.deepEqual([...store.refs.list('')], []);
});

test('a version that stops being pruned during a collection keeps its tree', async (t) => {
  const store = open(t);
  const [first] = Object.values(line(store, 'main', ['01-01T00:00', '01-02T00:00']));
  prune(store, 'main', { last: 1 });
  const onStep = (step) => step === 'surveyed' && store.set(`pruned/${first}`, undefined);
  await collect(store, { expireNow: true, onStep });
  assert.equal(store.readAll(store.rootOf(first)), 1);
});

test('a collected version has no id, and the ancestry index forgets it once most are like it', async (t) => {
  const store = open(t);
  const [head] = Object.values(line(store, 'main', ['01-01T00:00']));
  const dead = [1, 2, 3].map((time) =>
    store.set(`checkpoints/main:${time}`, store.version(store.tree([]), [head], time)),
  );
  await collect(store, { staleIds: 4 });
  assert.throws(() => resolveRevision(store.revisions('main'), dead[0]), { message: /unknown revision/ });
  assert.equal(store.history.ancestry().all().size, 4);
  await collect(store, { staleIds: 3 });
  assert.deepEqual([...store.history.ancestry().all()], [head]);
});
