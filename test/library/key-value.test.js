import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { cloneKeyValueStore, openKeyValueStore } from 'varve';
import { seededBytes } from '../support/seeded-bytes.js';
import { succeed } from '../support/varve.js';
import { workshop } from './support.js';

const pairs = (entries) => Array.from(entries, ([key, value]) => `${key}=${value}`);

function commitPairs(store, values) {
  const set = store.dataset('d');
  for (const [key, value] of Object.entries(values)) value === null ? set.delete(key) : set.put(key, value);
  return store.commit().id;
}

test('gets, scans and counts agree with a sorted map, before and after commits', async (t) => {
  const store = await workshop(t).open(openKeyValueStore, ':memory:');
  const key = fc
    .array(fc.constantFrom(0, 1, 0xfe, 0xff), { maxLength: 3 })
    .map((bytes) => Buffer.from(bytes));
  const value = fc.constantFrom(0, 0, 3, 1024, 1025).map((length) => seededBytes(length, length));
  const dataset = fc.constantFrom('a', 'a\x01', 'é');
  const range = fc.record(
    { prefix: key, from: key, until: key, reverse: fc.boolean() },
    { requiredKeys: [] },
  );
  const step = fc.record({
    type: fc.constantFrom('put', 'put', 'put', 'delete', 'scan', 'commit'),
    dataset,
    key,
    value,
    range,
  });
  const model = new Map();
  const isIn = ({ prefix, from, until }, bytes) =>
    (!prefix || bytes.subarray(0, prefix.length).equals(prefix)) &&
    (!from || bytes.compare(from) >= 0) &&
    (!until || bytes.compare(until) < 0);
  for (const each of fc.sample(step, { numRuns: 1200, seed: 1 })) {
    const [set, name] = [store.dataset(each.dataset), `${each.dataset} ${each.key.toString('hex')}`];
    if (each.type === 'put') model.set(name, each);
    if (each.type === 'delete') model.delete(name);
    if (each.type === 'commit') store.commit();
    else if (each.type !== 'scan') set[each.type](each.key, each.value);
    assert.deepEqual(set.get(each.key), model.get(name)?.value);
    if (each.type !== 'scan') continue;
    const kept = [...model.values()].filter(
      (entry) => entry.dataset === each.dataset && isIn(each.range, entry.key),
    );
    const expected = kept.sort((a, b) => a.key.compare(b.key)).map((entry) => [entry.key, entry.value]);
    assert.deepEqual([...set.scan(each.range)], each.range.reverse ? expected.reverse() : expected);
    assert.equal(set.count(each.range), expected.length);
  }
  assert.deepEqual([...store.datasets()], ['a', 'a\x01', 'é']);
});

test('a batch is all or nothing, buffers are copied, and a scan is not disturbed', async (t) => {
  const store = await workshop(t).open(openKeyValueStore, ':memory:');
  const set = store.dataset('d');
  const good = { type: 'put', dataset: 'd', key: 'a', value: '1' };
  for (const bad of [
    { value: undefined },
    { key: 'k'.repeat(4097) },
    { dataset: '' },
    { type: 'set' },
    { key: 5 },
  ]) {
    assert.throws(() => store.batch([good, { ...good, ...bad }]), { code: 'usage' });
  }
  assert.equal(set.get('a'), undefined);
  const buffer = Buffer.from('b');
  store.batch([good, { ...good, key: buffer, value: buffer }]);
  buffer.fill('x');
  const scan = set.scan();
  set.get('a').fill('x');
  set.delete('b');
  store.commit();
  assert.deepEqual([pairs(scan), pairs(set.scan())], [['a=1', 'b=b'], ['a=1']]);
});

test('versions are read and compared, and only commits last', async (t) => {
  const { open } = workshop(t);
  const first = await open(openKeyValueStore, 'store', { create: true });
  const old = commitPairs(first, { a: '1', b: '2' });
  commitPairs(first, { a: '', b: null });
  assert.equal(first.commit().created, false);
  first.dataset('d').put('c', 'dropped');
  await assert.rejects(first.switch('main'), { code: 'refused', message: /not committed/ });
  await first.close();

  const store = await open(openKeyValueStore, 'store');
  assert.deepEqual(
    [pairs(store.at(old).dataset('d').scan()), pairs(store.dataset('d').scan())],
    [['a=1', 'b=2'], ['a=']],
  );
  assert.deepEqual(
    [...store.diff('HEAD~1')],
    [
      { dataset: 'd', key: Buffer.from('a'), before: Buffer.from('1'), after: Buffer.alloc(0) },
      { dataset: 'd', key: Buffer.from('b'), before: Buffer.from('2'), after: undefined },
    ],
  );
});

test('the second of two writers is told, and loses nothing until it discards', async (t) => {
  const { open } = workshop(t);
  const [one, other] = [
    await open(openKeyValueStore, 'store', { create: true }),
    await open(openKeyValueStore, 'store'),
  ];
  commitPairs(one, { a: '1' });
  assert.throws(() => commitPairs(other, { b: '2' }), { code: 'race' });
  assert.deepEqual(pairs(other.dataset('d').scan()), ['b=2']);
  other.discard();
  commitPairs(other, { b: '2' });
  assert.deepEqual(pairs(other.dataset('d').scan()), ['a=1', 'b=2']);
});

test('a merge asks about each conflict, and changes nothing while one is open', async (t) => {
  const store = await workshop(t).open(openKeyValueStore, ':memory:');
  commitPairs(store, { both: '0', gone: '0', same: '0', theirs: '0' });
  await store.createBranch('other');
  await store.switch('other');
  commitPairs(store, { both: 't', gone: null, same: '1', theirs: null, empty: '' });
  await store.switch('main');
  const head = commitPairs(store, { both: 'o', gone: 'o', same: '1' });
  const open = store.merge('other', { choose: ({ key }) => (String(key) === 'both' ? 'ours' : undefined) });
  const gone = {
    dataset: 'd',
    key: Buffer.from('gone'),
    base: Buffer.from('0'),
    ours: Buffer.from('o'),
    theirs: undefined,
  };
  assert.deepEqual(
    [open, await store.head()],
    [{ outcome: 'conflicts', id: undefined, conflicts: [gone] }, head],
  );
  assert.throws(() => store.merge('other', { choose: () => 'value' }), { code: 'usage' });
  const { id } = store.merge('other', {
    choose: ({ ours, theirs }) => ({ value: theirs && `${ours}${theirs}` }),
  });
  assert.deepEqual(
    [pairs(store.dataset('d').scan()), (await store.version(id)).parents.length],
    [['both=ot', 'empty=', 'same=1'], 2],
  );
  assert.equal(store.merge('other').outcome, 'up-to-date');
});

test('after a criss-cross, two different settlements conflict again', async (t) => {
  const store = await workshop(t).open(openKeyValueStore, ':memory:');
  commitPairs(store, { k: 'base' });
  await store.createBranch('other');
  const ours = commitPairs(store, { k: 'ours' });
  await store.switch('other');
  const theirs = commitPairs(store, { k: 'theirs' });
  store.merge(ours, { choose: () => ({ value: 'base' }) });
  await store.switch('main');
  store.merge(theirs, { choose: () => 'ours' });
  assert.deepEqual(
    store.merge('other').conflicts.map(({ base, theirs }) => [base, String(theirs)]),
    [[undefined, 'base']],
  );
});

test('it syncs through a remote and a store, and gc and check know it', async (t) => {
  const { open, place } = workshop(t);
  const first = await open(openKeyValueStore, 'first', { create: true });
  const large = seededBytes(1, 2 ** 21);
  commitPairs(first, { large });
  await first.addRemote('origin', place('remote'));
  await first.push();
  const [lazy, direct] = [
    await open(cloneKeyValueStore, 'remote', 'lazy', { lazy: true }),
    await open(cloneKeyValueStore, 'first', 'direct'),
  ];
  for (const clone of [lazy, direct]) assert.ok(clone.dataset('d').get('large').equals(large));
  commitPairs(lazy, { from: 'lazy' });
  commitPairs(direct, { also: 'direct' });
  await Promise.all([lazy.push(), direct.push()]);
  await first.fetch();
  assert.equal(first.merge('origin/main').outcome, 'merged');

  const set = first.dataset('d');
  set.put('dropped', seededBytes(2, 2 ** 21));
  assert.equal(set.count(), 4);
  await first.gc({ expireNow: true });
  assert.ok(first.commit().created && set.get('dropped').equals(seededBytes(2, 2 ** 21)));
  for (const command of [['gc'], ['check', '--read-data']]) succeed(['-C', place('first'), ...command]);
  assert.equal(JSON.parse(succeed(['-C', place('first'), 'log', '--json'])).length, 5);
  const operations = JSON.parse(succeed(['-C', place('first'), 'operations', '--json']));
  assert.deepEqual(new Set(operations.map(({ next }) => next)), new Set([false]), 'undo works only on files');
});

test('a merge refuses to run beside a fetch, and its callback cannot change the store', async (t) => {
  const { open, place } = workshop(t);
  const store = await open(openKeyValueStore, ':memory:');
  commitPairs(store, { k: 'base' });
  await store.createBranch('other');
  commitPairs(store, { k: 'ours' });
  await store.switch('other');
  const head = commitPairs(store, { k: 'theirs' });
  const merge = (choose) => () => store.merge('main', { choose });
  assert.throws(
    merge(() => store.dataset('d').put('lost', '')),
    { code: 'refused', message: /own callback/ },
  );
  assert.throws(
    merge(async () => 'ours'),
    { code: 'usage', message: /a promise/ },
  );
  assert.throws(
    merge(() => JSON.parse('{')),
    { code: 'usage', message: /^choose threw/ },
  );
  await store.addRemote('origin', place('nothing'));
  const fetching = assert.rejects(store.fetch(), { code: 'not-found' });
  assert.throws(
    merge(() => 'ours'),
    { code: 'in-use', message: /fetch/ },
  );
  await fetching;
  assert.equal(await store.head(), head);
});

test('a scan keeps its version from gc, and a reader says when its version has gone', async (t) => {
  const store = await workshop(t).open(openKeyValueStore, ':memory:');
  commitPairs(store, { a: '' });
  await store.createBranch('doomed');
  await store.switch('doomed');
  commitPairs(store, { a: 'x'.repeat(2000) });
  const old = store.at('doomed').dataset('d');
  const scan = old.scan();
  await store.switch('main');
  await store.deleteBranch('doomed');
  await store.gc({ expireNow: true });
  assert.deepEqual(pairs(scan), [`a=${'x'.repeat(2000)}`]);
  assert.throws(() => old.count(), { code: 'not-found' });
});
