// A transfer sends differences. These tests compare what arrives with a plain walk of every tree.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { DirectoryBackend } from '#varve/remote/backend/directory.js';
import { cloneRemote } from '#varve/remote/clone.js';
import { fetchHeads } from '#varve/remote/fetch.js';
import { Fetcher } from '#varve/remote/fetcher.js';
import { ObjectRemote } from '#varve/remote/objects/object-remote.js';
import { filesystemScheme } from '#varve/scheme/filesystem/filesystem-scheme.js';
import { Repository } from '#varve/volume/repository.js';
import { withRepository } from '../support/repository.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { cast, manyFiles } from './people.js';

const BRANCHES = ['main', 'b', 'c'];

/** Every blob that these heads need, by the store that made them. */
function needs(store, heads, isPruned) {
  return withRepository(store, ({ history, scheme, store: blobs }) => {
    const found = new Set();
    const visitor = {
      node: (hash) => !found.has(hash) && found.add(hash).size > 0,
      data: (hash) => found.add(hash),
    };
    for (const id of history.ancestry(heads).ancestors(heads)) {
      found.add(id);
      if (!isPruned(id)) scheme.walk(blobs, history.read(id).root, visitor);
    }
    return [...found];
  });
}

test('a push from a store that has pruned a version leaves its tree in the remote', async (t) => {
  const { ann, bob, remote: url } = cast(t);
  const old = ann.snapshot({ big: seededBytes('old', 100_000) });
  ann.snapshot({ big: 'small' });
  await ann.pushHere(url, 'main');
  fs.cpSync(ann.store, bob.store, { recursive: true });
  ann.snapshot({ more: 'which bob has not seen' });
  await ann.pushHere(url, 'main');
  withRepository(bob.store, (repository) => {
    const { refs, history } = repository;
    repository.commit([
      refs.change(`pruned/${old}`, history.read(old).root),
      refs.change('remotes/origin/main', undefined),
    ]);
  });
  bob.snapshot({ side: 'side' }, 'side');
  await bob.pushHere(url, 'side');

  const remote = new ObjectRemote(url, new DirectoryBackend(url), () => []);
  t.after(() => remote.close());
  await remote.unlock(undefined);
  assert.deepEqual(await remote.pruned([old]), []);
});

for (const seed of [1, 2, 3]) {
  test(`pushes and fetches of a random history leave nothing out (seed ${seed})`, async (t) => {
    const { ann, bob, remote: url } = cast(t);
    const dice = seededBytes(seed, 1000).values();
    const roll = (sides) => dice.next().value % sides;
    const pruned = new Set();
    const edit = (step) => {
      const files = {
        [`many/${roll(200)}`]: seededBytes(roll(9), 500),
        [`big${roll(2)}`]: seededBytes(roll(4), 600_000),
      };
      return roll(3) === 0 ? { ...files, ...manyFiles(60, 120, `step${step}`) } : files;
    };
    const change = (repository, branch) => {
      const { history, refs } = repository;
      const [head, other] = [repository.head(branch), repository.head(BRANCHES[roll(3)])];
      const [parent] = history.read(head).parents;
      const isHeld = [...refs.list('')].some(({ value }) => value === parent);
      if (other !== undefined && other !== head && roll(2) === 0) {
        const { id } = history.write({ ...history.read(head), parents: [other, head] });
        repository.commit([refs.change(`heads/${branch}`, id)]);
      } else if (parent !== undefined && !isHeld && roll(2) === 0) {
        repository.commit([refs.change(`pruned/${parent}`, history.read(parent).root)]);
        pruned.add(parent);
      }
    };
    const access = { path: join(bob.home, 'copy') };
    const fetcher = new Fetcher({ access, isOnDemand: false });
    t.after(() => fetcher.close());
    ann.snapshot(manyFiles(200, 120));
    for (let step = 0, pushes = 0; step < 12; step++) {
      const branch = BRANCHES[roll(3)];
      ann.snapshot(edit(step), branch);
      withRepository(ann.store, (repository) => change(repository, branch));
      if (step % 4 !== 3) continue;
      await ann.pushHere(url, branch);
      const remote = new ObjectRemote(url, new DirectoryBackend(url), () => []);
      await remote.unlock(undefined);
      const heads = Object.values((await remote.advertise()).heads).map(({ id }) => id);
      const needed = needs(ann.store, heads, (id) => pruned.has(id));
      assert.deepEqual(await remote.missing(needed).finally(() => remote.close()), []);

      if (pushes++ === 0) await cloneRemote({ url, access, scheme: filesystemScheme, isLazy: false });
      const copy = Repository.open(access);
      try {
        await fetchHeads(copy, fetcher, { url, name: 'origin' });
        assert.deepEqual(
          needed.filter((hash) => !copy.store.isIndexed(hash)),
          [],
        );
      } finally {
        copy.close();
      }
    }
  });
}
