import assert from 'node:assert/strict';
import fs from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { DirectoryBackend } from '#varve/remote/backend/directory.js';
import { ObjectRemote } from '#varve/remote/objects/object-remote.js';
import { Group } from '#varve/remote/upkeep/group.js';
import { placePacks } from '#varve/remote/upkeep/placement.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { assertRefused } from '../support/varve.js';
import { bytesUnder, cast, contents, filesUnder, flipByte, manyFiles } from './people.js';

const packsIn = (remote) => (fs.existsSync(join(remote, 'packs')) ? filesUnder(join(remote, 'packs')) : []);
const largest = (files) => files.toSorted((a, b) => fs.statSync(b).size - fs.statSync(a).size)[0];

test('gc on a remote frees deleted branches only when told to, and a lazy reader follows what moves', async (t) => {
  const { ann, bob, remote } = cast(t);
  const files = manyFiles(100, 20_000);
  ann.snapshot(files);
  ann.snapshot({ junk: seededBytes('junk', 3_000_000) }, 'junk');
  await ann.run('remote', 'add', 'origin', remote);
  await ann.run('push', '--all');
  await bob.clone(remote, '--lazy');
  await bob.mount();
  assert.deepEqual(fs.readFileSync(bob.path('many/0')), files['many/0']);
  await ann.run('push', 'origin', '--delete', 'junk');
  const longAgo = new Date(2020, 0);
  for (const file of packsIn(remote)) fs.utimesSync(file, longAgo, longAgo);
  assert.deepEqual(
    await ann.json('gc', '--remote', 'origin').then((r) => [r.freedBytes, r.retiredHeads]),
    [0, 1],
  );

  const planned = await ann.json('gc', '--remote', 'origin', '--expire-now', '--dry-run');
  assert.ok(planned.freedBytes > 3_000_000 && bytesUnder(remote) > 5_000_000);
  await ann.run('gc', '--remote', 'origin', '--expire-now');
  assert.ok(bytesUnder(remote) < 2_100_000);
  for (const [name, bytes] of Object.entries(files)) assert.deepEqual(fs.readFileSync(bob.path(name)), bytes);
  await ann.run('check', '--remote', 'origin', '--read-data');
});

test('a push that a gc overtakes, after it has counted on dead blobs, plans again', async (t) => {
  const { ann, bob, remote } = cast(t);
  await ann.publish(remote, { a: 'a' });
  const shared = seededBytes('shared', 1_000_000);
  ann.snapshot({ shared }, 'dead');
  await ann.run('push', 'origin', 'dead');
  await ann.run('push', 'origin', '--delete', 'dead');
  ann.snapshot({ shared, fresh: seededBytes('fresh', 100_000) });
  let swaps = 0;
  await ann.pushHere(remote, 'main', async () => {
    if (swaps++ > 0) return;
    assert.ok((await ann.json('gc', '--remote', 'origin', '--expire-now')).freedBytes > 1_100_000);
  });
  assert.equal(swaps, 2);
  await bob.clone(remote);
  assert.deepEqual(contents(bob.store), contents(ann.store));
});

test('check on a remote finds damage, gc then frees nothing, and a repair mends it', async (t) => {
  const { ann, bob, remote } = cast(t);
  await ann.publish(remote, manyFiles(100, 5000));
  const harms = [
    [() => flipByte(largest(packsIn(remote))), /pack \w+ is damaged in origin/],
    [() => fs.rmSync(largest(packsIn(remote))), /pack \w+ is missing/],
    [() => flipByte(filesUnder(join(remote, 'index'))[0]), /the index of .* is damaged/],
  ];
  for (const [index, [harm, problem]] of harms.entries()) {
    harm();
    const { status, stdout } = await ann.try('check', '--remote', 'origin', '--read-data');
    assert.equal(status, 4);
    assert.match(stdout, problem);
    if (index > 0) assert.equal((await ann.try('gc', '--remote', 'origin', '--expire-now')).status, 4);
    await ann.run('check', '--remote', 'origin', '--repair');
  }
  await ann.run('gc', '--remote', 'origin', '--expire-now');
  await ann.run('check', '--remote', 'origin', '--read-data');
  await bob.clone(remote);
  assert.deepEqual(contents(bob.store), contents(ann.store));
});

test('with three remotes and two copies, any one can be lost, and replicate restores the count', async (t) => {
  const { ann, bob, directory } = cast(t);
  const remotes = ['a', 'b', 'c'].map((name) => join(directory, name));
  const copies = () => {
    const names = remotes.flatMap(packsIn).map((file) => basename(file));
    return new Set(names.map((name) => names.filter((other) => other === name).length));
  };
  for (let index = 0; index < 12; index++) {
    ann.snapshot(manyFiles(3, 20_000, `folder${index}`));
    await ann.pushHere(remotes[0], 'main');
  }
  ann.snapshot({ unpushed: seededBytes('unpushed', 20_000) });
  for (const url of remotes) await ann.run('remote', 'add', basename(url), url);
  assert.equal((await ann.json('replicate', '--copies', '2')).packs, 13);
  assert.deepEqual(copies(), new Set([2]));
  assert.equal((await ann.json('replicate')).copied, 0);

  await bob.clone(remotes[1], '--lazy');
  for (const lost of remotes) {
    fs.renameSync(lost, `${lost}.lost`);
    assert.deepEqual(contents(bob.store), contents(ann.store));
    fs.rmSync(join(bob.store, 'cache.db'));
    fs.renameSync(`${lost}.lost`, lost);
  }
  fs.rmSync(remotes[1], { recursive: true });
  assert.match((await ann.try('gc', '--remote', 'a')).stderr, /shares its packs with another remote/);
  const restored = await ann.json('replicate');
  assert.match(restored.problems.join(), /b has vanished/);
  assert.deepEqual([restored.underReplicated, copies()], [[], new Set([2])]);
  const short = await ann.try('replicate', '--copies', '3');
  assert.equal(short.status, 1);
  assert.match(short.stderr, /13 packs are under-replicated/);

  // No copy goes while the one that would stay is bad.
  const packs = packsIn(remotes[0]);
  for (const file of packs) flipByte(file);
  await ann.run('replicate', '--copies', '1');
  assert.deepEqual(copies(), new Set([1]));
  await ann.run('remote', 'remove', 'b');
  await ann.run('replicate', '--copies', '2');
  await ann.run('gc', '--remote', 'c', '--expire-now');
  assert.deepEqual(copies(), new Set([2]));
  await ann.run('check', '--remote', 'a', '--read-data');
  assert.deepEqual(contents(bob.store), contents(ann.store));
});

test('a copy of a store cannot delete in a remote that the original is tending', async (t) => {
  const { ann, bob, remote: url } = cast(t);
  await ann.publish(url, { a: 'a' });
  fs.cpSync(ann.store, bob.store, { recursive: true });
  const [group, remote] = [new Group(ann.store), new ObjectRemote(url, new DirectoryBackend(url), () => [])];
  try {
    await remote.describe();
    await remote.unlock(undefined);
    await group.add({ name: 'origin', url, remote }, true);
    assertRefused(await bob.try('replicate', '--copies', '1'), 1, /another store is running/);
  } finally {
    await group.close();
    remote.close();
  }
  await bob.run('replicate', '--copies', '1');
});

test('one remote under two names does not count as two copies', async (t) => {
  const { ann, remote } = cast(t);
  await ann.publish(remote, { a: 'a' });
  fs.cpSync(remote, `${remote}2`, { recursive: true });
  await ann.run('remote', 'add', 'twin', `${remote}2`);
  const { status, stdout } = await ann.try('replicate');
  assert.equal(status, 1);
  assert.match(stdout, /twin is the same remote as origin/);
  assertRefused(await ann.try('replicate', '--copies', '0'), 2, /would keep nothing/);
});

test('placement moves only the share of a new remote, and fills capacities that barely suffice', () => {
  const sizes = new Map(Array.from({ length: 3000 }, (_, index) => [`pack${index}`, 10]));
  const places = ['a', 'b', 'c', 'd', 'e'].map((url) => ({ url }));
  const [before, after] = [places.slice(0, 4), places].map((some) => placePacks(sizes, some, 2));
  const added = [...after].flatMap(([pack, now]) => now.filter((place) => !before.get(pack).includes(place)));
  assert.deepEqual(new Set(added), new Set([places[4]]));
  assert.ok(Math.abs(added.length - 1200) < 100);

  const tight = [{ url: 'a' }, { url: 'b', capacity: 15_000 }, { url: 'c', capacity: 15_000 }];
  const plan = [...placePacks(sizes, tight, 2).values()];
  assert.ok(plan.every((chosen) => new Set(chosen).size === 2));
  assert.deepEqual(
    tight.map((place) => plan.filter((chosen) => chosen.includes(place)).length),
    [3000, 1500, 1500],
  );
});
