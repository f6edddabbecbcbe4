import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { Ancestry } from '#varve/dag/ancestry/ancestry.js';
import { NaiveGraph, randomHistory, randomSource, shared, shuffled, without } from './ancestry-model.js';

const directory = mkdtempSync(join(tmpdir(), 'varve-ancestry-'));
after(() => rmSync(directory, { recursive: true }));

const LIMITS = {
  'tiny windows': { window: 2, chunk: 16 },
  'high segments that give up': { window: 2, width: 4, spans: 2, steps: 6, chunk: 5 },
  'the default limits': {},
};

function compare(index, entries, random, rounds) {
  const naive = new NaiveGraph(entries);
  const pick = () =>
    naive.all.at(random(2) ? random(entries.length) : -1 - random(Math.min(8, entries.length)));
  const some = () => Array.from({ length: random(4) ? random(4) : random(30) }, pick);
  const same = (set, expected, query) => {
    const listed = [...set];
    assert.deepEqual(listed.toSorted(), [...new Set(expected)].sort(), query);
    assert.equal(set.size, listed.length, query);
    const probe = pick();
    assert.equal(set.has(probe), expected.includes(probe), query);
  };

  same(index.all(), naive.all, 'all');
  const position = new Map([...index.all()].map((id, at) => [id, at]));
  for (const { id, parents, generation } of entries) {
    for (const parent of parents) assert.ok(position.get(id) < position.get(parent));
    assert.deepEqual(index.parentsOf(id), parents);
    assert.equal(index.generationOf(id), generation);
  }

  for (let round = 0; round < rounds; round++) {
    const [a, b, others] = [pick(), pick(), some()];
    const ids = random(4) ? some() : naive.only([a], [b]).slice(0, 40);
    const given = random(2) ? ids : index.setOf(ids);
    for (const query of [
      'ancestors',
      'descendants',
      'parents',
      'children',
      'heads',
      'roots',
      'headsOfAncestors',
      'commonAncestors',
    ]) {
      same(index[query](given), naive[query](ids), query);
    }
    same(index.range(given, others), naive.range(ids, others), 'range');
    same(index.only(given, others), naive.only(ids, others), 'only');
    same(index.concurrentWith(a), naive.concurrentWith(a), 'concurrentWith');
    assert.deepEqual(index.greatestCommonAncestors(given), naive.greatestCommonAncestors(ids));
    assert.deepEqual([...index.topologicalOrder(given)], naive.ordered(ids));
    assert.deepEqual([...index.history(given)], naive.ordered(naive.ancestors(ids)));

    const [up, down] = [naive.ancestors([a]), naive.descendants([b])];
    same(index.ancestors(a).union(index.descendants(b)), [...up, ...down], 'union');
    same(index.ancestors(a).intersection(index.descendants(b)), shared(up, down), 'intersection');
    same(index.ancestors(a).difference(index.descendants(b)), without(up, down), 'difference');
    assert.deepEqual([...index.topologicalOrder(index.descendants(b))], naive.ordered(down));

    const line = naive.firstParentLine(a);
    for (const n of [0, random(line.length), line.length - 1, line.length]) {
      assert.equal(index.nthFirstAncestor(a, n), line[n]);
      if (line[n]) assert.equal(index.firstAncestorDistance(line[n], a), n);
    }
    assert.equal(index.firstAncestorDistance(b, a), line.includes(b) ? line.indexOf(b) : undefined);
    for (let pair = 0; pair < 5; pair++) comparePair(index, naive, pick(), pick());
  }
}

function comparePair(index, naive, a, b) {
  const bases = naive.greatestCommonAncestors([a, b]);
  const [ahead, behind] = [naive.only([a], [b]).length, naive.only([b], [a]).length];
  assert.deepEqual(index.greatestCommonAncestors([a, b]), bases);
  assert.equal(index.greatestCommonAncestor([a, b]), bases[0]);
  assert.deepEqual(index.divergence(a, b), { ahead, behind });
  assert.equal(index.isAncestor(a, b), ahead === 0);
  assert.equal(index.areConcurrent(a, b), ahead > 0 && behind > 0);
}

for (const [name, limits] of Object.entries(LIMITS)) {
  const largest = limits.window ? 200 : 1200;
  const seeds = limits.window ? 30 : 6;

  test(`queries match a naive walk after adding one at a time, with ${name}`, () => {
    for (let seed = 0; seed < seeds; seed++) {
      const random = randomSource(`single ${name} ${seed}`);
      const entries = randomHistory(1 + random(largest), random);
      const index = new Ancestry(':memory:', limits);
      for (const entry of entries) index.add([entry]);
      compare(index, entries, random, 8);
      index.close();
    }
  });

  test(`queries match a naive walk after a shuffled batch with duplicates, with ${name}`, () => {
    for (let seed = 0; seed < seeds / 2; seed++) {
      const random = randomSource(`batch ${name} ${seed}`);
      const entries = randomHistory(1 + random(largest), random);
      const index = new Ancestry(':memory:', limits);
      index.add(shuffled([...entries, ...entries.filter(() => random(5) === 0)], random));
      compare(index, entries, random, 8);
      index.close();
    }
  });

  test(`two connections add in turn, reopen and rebuild, with ${name}`, () => {
    for (let seed = 0; seed < 3; seed++) {
      const random = randomSource(`shared ${name} ${seed}`);
      const entries = randomHistory(largest / 2, random);
      const path = join(directory, `${name} ${seed}.db`);
      // The second keeps the default limits: the file's own window must win.
      const pair = [new Ancestry(path, limits), new Ancestry(path)];
      for (let added = 0, turn = 0; added < entries.length; turn = 1 - turn) {
        const end = added + 1 + random(random(2) ? 2 : largest / 8);
        pair[turn].add(shuffled(entries.slice(Math.max(0, added - 2), end), random));
        added = end;
        compare(pair[1 - turn], entries.slice(0, added), random, 1);
      }
      for (const index of pair) index.close();

      const reopened = new Ancestry(path, limits);
      compare(reopened, entries, random, 4);
      reopened.clear();
      assert.equal(reopened.all().size, 0);
      reopened.add(entries.toReversed());
      compare(reopened, entries, random, 4);
      reopened.close();
    }
  });
}
