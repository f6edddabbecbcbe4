import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { Worker } from 'node:worker_threads';
import Sqlite from 'better-sqlite3';
import { Ancestry } from '#varve/dag/ancestry/ancestry.js';
import { Tables } from '#varve/dag/ancestry/tables.js';
import { hashOf, NaiveGraph, randomHistory, randomSource } from './ancestry-model.js';

const directory = mkdtempSync(join(tmpdir(), 'varve-ancestry-'));
after(() => rmSync(directory, { recursive: true }));

const entry = (name, parents, generation) => ({ id: hashOf(name), parents: parents.map(hashOf), generation });
const line = (count) => Array.from({ length: count }, (_, at) => entry(at, at ? [at - 1] : [], at + 1));

function open(context, path = ':memory:', limits = {}) {
  const index = new Ancestry(path, limits);
  context.after(() => index.close());
  return index;
}

const BAD_BATCHES = {
  'a missing parent': [[entry('x', ['absent'], 99)], 'not-found', /has the parent/],
  'a generation too high': [[entry('x', [9], 12)], 'damaged', /parents make it 11/],
  'a generation too low': [[entry('x', [0, 9], 2)], 'damaged', /generation 2/],
  'a root above generation 1': [[entry('x', [], 2)], 'damaged', /parents make it 1$/],
  'a generation that is no number': [[entry('x', [], Number.NaN)], 'damaged', /whole number/],
  'a cycle': [[entry('x', ['y'], 20), entry('y', ['x'], 21)], 'damaged', /above that of its parent/],
  'its own parent': [[entry('x', ['x'], 20)], 'damaged', /above that of its parent/],
  'a malformed id': [[{ id: 'abc', parents: [], generation: 1 }], 'usage', /abc is not a version id/],
  'a malformed parent': [[{ id: hashOf('x'), parents: ['zz'], generation: 2 }], 'usage', /zz is not/],
};

for (const [fault, [bad, code, message]] of Object.entries(BAD_BATCHES)) {
  test(`a batch with ${fault} is refused whole`, (context) => {
    for (const chunk of [2, 100]) {
      const index = open(context, ':memory:', { window: 2, chunk });
      index.add(line(3));
      assert.throws(() => index.add([...line(10), ...bad]), { code, message });
      assert.equal(index.all().size, 3);
      index.add([entry('fork', [0], 2)]);
      assert.deepEqual(index.divergence(hashOf('fork'), hashOf(2)), { ahead: 1, behind: 2 });
    }
  });
}

test('a repeated parent counts once', (context) => {
  const index = open(context);
  index.add([...line(2), entry('x', [0, 0], 2)]);
  assert.deepEqual(index.parentsOf(hashOf('x')), [hashOf(0)]);
});

test('a batch may consult the index, and one that throws adds nothing', (context) => {
  const index = open(context, ':memory:', { chunk: 2 });
  function* unknown(failure) {
    for (const version of line(9)) if (!index.has(version.id)) yield version;
    if (failure) throw failure;
  }
  assert.throws(() => index.add(unknown(new Error('unreadable'))), /unreadable/);
  assert.equal(index.all().size, 0);
  index.add(unknown());
  assert.equal(index.all().size, 9);
});

test('queries refuse unknown versions and bad counts', (context) => {
  const index = open(context);
  index.add(line(2));
  assert.equal(index.has(hashOf('absent')), false);
  assert.throws(() => index.ancestors(hashOf('absent')), { code: 'not-found' });
  assert.throws(() => index.history([hashOf('absent')]), { code: 'not-found' });
  assert.throws(() => index.has('main'), { code: 'usage' });
  for (const count of [-1, 0.5, Number.NaN]) {
    assert.throws(() => index.nthFirstAncestor(hashOf(1), count), { code: 'usage' });
    assert.throws(() => index.idsWithPrefix('a', count), { code: 'usage' });
  }
});

test('ids are found by a prefix of any length', (context) => {
  const index = open(context);
  const edges = ['0', 'f'].map((digit) => ({ id: digit.repeat(64), parents: [], generation: 1 }));
  const entries = [...line(500), ...edges];
  index.add(entries);
  const ids = entries.map(({ id }) => id).sort();
  for (const prefix of ['', '0', 'f', 'A', '3c', ids[7].slice(0, 3), ids[7], `${ids[7]}0`, 'main']) {
    const expected = ids.filter((id) => id.startsWith(prefix.toLowerCase()));
    assert.deepEqual(index.idsWithPrefix(prefix, 1000), expected);
    assert.deepEqual(index.idsWithPrefix(prefix, 2), expected.slice(0, 2));
  }
});

test('a stream survives additions, and is refused once another connection clears the index', (context) => {
  const path = join(directory, 'cleared.db');
  const [index, other] = [open(context, path), open(context, path)];
  index.add(line(300));
  const set = index.all();
  let count = 0;
  for (const id of set) index.add([{ id: hashOf(id), parents: [id], generation: 301 - count++ }]);
  assert.equal(count, 300);
  assert.equal(other.all().difference(set).size, 300);

  const streams = [set[Symbol.iterator](), index.history(hashOf(299))];
  for (const stream of streams) assert.equal(stream.next().value, hashOf(299));
  other.clear();
  other.add(line(400));
  for (const stream of streams) assert.throws(() => [...stream], { code: 'race' });
  assert.throws(() => set.has(hashOf(0)), { code: 'race' });
  assert.throws(() => index.heads(set), { code: 'race' });
  assert.throws(() => index.all().union(set), { code: 'race' });
  assert.equal(index.all().size, 400);
});

test('lost and unreadable rows, and an unknown format, are reported', (context) => {
  const path = join(directory, 'damaged.db');
  const index = open(context, path);
  index.add(line(100));
  const database = new Sqlite(path);
  context.after(() => database.close());
  database.exec("DELETE FROM versions WHERE id = 5; UPDATE segments SET parents = '['");
  assert.throws(() => [...index.all()], { code: 'damaged' });
  assert.throws(() => index.ancestors(hashOf(9)), { code: 'damaged' });
  database.exec("UPDATE segments SET parents = '[7]'; UPDATE high_segments SET levels = '[[[99],[],0]]'");
  for (const id of [9, 99]) {
    assert.throws(() => index.ancestors(hashOf(id)), { code: 'damaged', message: /changed row/ });
  }
  index.clear();
  index.add(line(100));
  assert.equal(index.ancestors(hashOf(99)).size, 100);
  database.pragma('user_version = 99');
  assert.throws(() => new Ancestry(path), { code: 'unknown-format' });
});

test('threads that make the file and add at once agree with a naive walk', async (context) => {
  const path = join(directory, 'threads.db');
  const entries = randomHistory(600, randomSource('threads'));
  const program = `
    const { module, path, entries } = require('node:worker_threads').workerData;
    import(module).then(({ Ancestry }) => {
      const index = new Ancestry(path);
      for (const entry of entries) index.add([entry]);
      index.close();
    });`;
  const workerData = { module: import.meta.resolve('#varve/dag/ancestry/ancestry.js'), path, entries };
  await Promise.all([1, 2, 3].map(() => once(new Worker(program, { eval: true, workerData }), 'exit')));
  const index = open(context, path);
  const naive = new NaiveGraph(entries);
  assert.equal(index.all().size, entries.length);
  for (const { id } of entries.slice(-20)) {
    assert.deepEqual([...index.ancestors(id)].sort(), naive.ancestors([id]).sort());
  }
});

test('far queries and additions look at few segments, though branches grew in turn', (context) => {
  const index = open(context);
  const count = 20_000;
  index.add([entry(0, [], 1)]);
  for (let at = 1; at <= count; at++) index.add([entry(at, [Math.max(0, at - 2)], 1 + Math.ceil(at / 2))]);
  const lookups = ['segmentOf', 'levelsOf'].map((name) => context.mock.method(Tables.prototype, name).mock);
  const cheaply = (work) => {
    for (const lookup of lookups) lookup.resetCalls();
    const result = work();
    const total = lookups.reduce((sum, lookup) => sum + lookup.callCount(), 0);
    assert.ok(total > 0 && total < 400, `${total} lookups for ${work}`);
    return result;
  };
  const [even, odd] = [hashOf(count), hashOf(count - 1)];
  assert.equal(
    cheaply(() => index.greatestCommonAncestor([even, odd])),
    hashOf(0),
  );
  assert.deepEqual(
    cheaply(() => index.divergence(even, odd)),
    { ahead: count / 2, behind: count / 2 },
  );
  assert.equal(
    cheaply(() => index.isAncestor(hashOf(101), even)),
    false,
  );
  assert.equal(
    cheaply(() => index.nthFirstAncestor(even, 9000)),
    hashOf(2000),
  );
  assert.equal(
    cheaply(() => index.history(even).next().value),
    even,
  );
  cheaply(() => index.add([entry('next', [count], 2 + count / 2)]));
  cheaply(() => index.add([entry('fork', [5000], 2502)]));
});
