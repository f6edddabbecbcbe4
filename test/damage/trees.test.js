// Trees that are wrong though their hashes are right, as a bug or another machine could make them.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { damaged } from '#varve/base/errors.js';
import { damagedFiles } from '#varve/scheme/filesystem/damage.js';
import { filesystemScheme as scheme } from '#varve/scheme/filesystem/filesystem-scheme.js';
import { blankInode, ROOT_ID } from '#varve/scheme/filesystem/inode.js';
import { salvageTree } from '#varve/scheme/filesystem/salvage.js';
import { Tree } from '#varve/scheme/filesystem/tree.js';
import { MemoryStore } from '#varve/store/memory-store.js';
import { VolumeCheck } from '#varve/volume/check/volume-check.js';
import { Repository } from '#varve/volume/repository.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { scratch } from '../support/varve.js';
import { fuzz } from './fuzz.js';
import { Author, dice, ROUNDS } from './sample.js';

/** Six nested directories, files with two names, and one file whose tree has several nodes. */
function sampleTree(store, count) {
  return scheme.apply(store, scheme.empty(store), (editor) => {
    for (let id = 2; id < 8; id++) {
      editor.put(blankInode(id, 0o40755, 0n));
      editor.setEntry(id >> 1, `directory ${id}`, id);
    }
    for (let id = 8; id < count; id++) {
      const pieces = Array.from({ length: id === 9 ? count : 2 }, (_, index) => 100 * index);
      editor.put({
        ...blankInode(id, 0o100644, 0n),
        size: 100 * pieces.length,
        allocated: 50 * pieces.length,
      });
      editor.patch(
        id,
        pieces.map((start) => ({ start, end: start + 50, source: seededBytes(id, 50), at: 0 })),
      );
      editor.setEntry(1 + (id % 7), `file ${id}`, id);
      if (id % 5 === 0) editor.setEntry(ROOT_ID, `link ${id}`, id);
    }
  });
}

const isValid = (store, root, since) => [...scheme.validate(store, root, since)].length === 0;

test('a changed inode is judged alike in full and by its difference, and crashes no reader', async () => {
  const store = new MemoryStore();
  const good = new Tree(store, sampleTree(store, 30));
  assert.ok(isValid(store, good.root));
  for (const [key, sample] of [...good.inodeMap.entries()].slice(0, 10)) {
    assert.ok(!isValid(store, good.inodeMap.update(new Map([[key, undefined]])).root, good.root));
    const read = (bytes) => {
      const tree = new Tree(store, good.inodeMap.update(new Map([[key, bytes]])).root);
      assert.equal(isValid(store, tree.root, good.root), isValid(store, tree.root));
      scheme.walk(store, tree.root, { node: () => true, data: () => {} });
      return [...scheme.diff(store, good.root, tree.root)];
    };
    await fuzz(`inode ${key}`, [sample], read, { cases: 100 });
  }
});

test('whichever nodes are lost, they are named, and what is left makes a valid tree', () => {
  const whole = new MemoryStore();
  const root = sampleTree(whole, 300);
  const nodes = [];
  scheme.walk(whole, root, { node: (hash) => nodes.push(hash) > 0, data: () => {} });
  const roll = dice('lost nodes');
  for (let round = 0; round < 30 * ROUNDS; round++) {
    const lost = new Set(Array.from({ length: 1 + roll(5) }, () => nodes[roll(nodes.length)]));
    const store = {
      boundarySeed: 0,
      has: () => true,
      put: (bytes) => {
        const hash = whole.put(bytes);
        lost.delete(hash);
        return hash;
      },
      get: (hash) => {
        if (lost.has(hash)) throw damaged('lost');
        return whole.get(hash);
      },
    };
    const known = { isKnownWhole: () => false, hasData: () => true };
    assert.notDeepEqual([...damagedFiles(new Tree(store, root), known, () => false)], []);
    const salvaged = new Tree(store, salvageTree(new Tree(store, root), 0n).root);
    assert.deepEqual([...scheme.validate(store, salvaged.root)], []);
    const good = new Tree(whole, root);
    for (const id of [...salvaged.ids()].filter((each) => each >= 8 && each < 300)) {
      const read = (tree) => Buffer.concat([...tree.read(tree.inode(id))]);
      try {
        assert.deepEqual(read(salvaged), read(good));
      } catch (error) {
        if (error.code !== 'damaged') throw error;
      }
    }
  }
});

test('a check reads what each version adds, and not each tree', async (t) => {
  const access = { path: join(scratch(t), 'store') };
  Repository.create(access);
  const author = await Author.open(access);
  for (let index = 0; index < 3000; index++) author.write(`file ${index}`, Buffer.from('x'));
  await author.snapshot();
  const lookups = () => {
    const spy = t.mock.method(Tree.prototype, 'inode');
    let reads = 0;
    const check = VolumeCheck.of(access, { meter: { begin() {}, add: () => reads++ } });
    assert.ok(check.isClean);
    check.close();
    const count = reads + spy.mock.callCount();
    spy.mock.restore();
    return count;
  };
  const before = lookups();
  for (let index = 0; index < 20; index++) {
    author.write(`new ${index}`, Buffer.from('y'));
    await author.snapshot();
  }
  await author.close();
  assert.ok(before > 3000 && lookups() < 1.2 * before);
});
