import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { openKeyValueStore, openVolume } from 'varve';
import { VarveError } from '#varve/base/errors.js';
import { encodeEntry } from '#varve/scheme/filesystem/directory-tree.js';
import { encodeInode, idKey, ROOT_ID } from '#varve/scheme/filesystem/inode.js';
import { Tree } from '#varve/scheme/filesystem/tree.js';
import { MerkleMap } from '#varve/scheme/map/merkle-map.js';
import { MemoryStore } from '#varve/store/memory-store.js';
import { writeSetting } from '#varve/store/settings.js';
import { withRepository } from '../support/repository.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { assertRefused, unmountHere, waitUntil } from '../support/varve.js';
import { bytesUnder, cast, contents, filesUnder, manyFiles, record } from './people.js';

const packBytes = ({ store }) => bytesUnder(join(store, 'packs'));
const holds = (person, name, bytes) => assert.ok(fs.readFileSync(person.path(name)).equals(bytes), name);

test('a lazy clone reads on demand, keeps its cache within the limit, and stores only its edits', async (t) => {
  const { ann, bob, cy, remote } = cast(t);
  const files = { ...manyFiles(1500, 1000), big: seededBytes('big', 12_000_000) };
  await ann.publish(remote, files);
  const before = filesUnder(remote).map((file) => [file, fs.statSync(file).mtimeMs]);
  await bob.clone(remote, '--lazy');
  assert.ok(packBytes(bob) < 1000);
  writeSetting(bob.store, 'cache.size', '3M');
  await bob.mount();
  assert.equal(fs.readdirSync(bob.path('many')).length, 1500);
  for (const [name, bytes] of Object.entries(files)) holds(bob, name, bytes);

  const fd = fs.openSync(bob.path('big'), 'r+');
  fs.writeSync(fd, 'edited', 5_000_000);
  fs.closeSync(fd);
  await bob.run('snapshot');
  await bob.run('gc', '--expire-now');
  await bob.run('check', '--read-data');
  assert.equal((await bob.json('usage')).lazy, true);
  assert.ok(packBytes(bob) < 1_000_000);
  assert.equal(fs.readFileSync(join(bob.store, 'daemon.log'), 'utf8'), '');
  assert.deepEqual(
    filesUnder(remote).map((file) => [file, fs.statSync(file).mtimeMs]),
    before,
  );

  // A clone of the clone gets the edit from it, and the rest through it.
  files.big.write('edited', 5_000_000);
  await cy.clone(bob.store, '--lazy');
  await cy.mount();
  holds(cy, 'big', files.big);
  holds(cy, 'many/77', files['many/77']);
  await unmountHere(bob.work);
  assert.ok(fs.statSync(join(bob.store, 'cache.db')).size < 4 * 2 ** 20);
  assert.ok((await bob.json('push')).bytes < 1_000_000);
});

test('with the remote down, cached files, fetched paths, writes and snapshots go on working', async (t) => {
  const { ann, bob, remote } = cast(t);
  const files = {
    ...manyFiles(40, 100_000, 'kept'),
    ...manyFiles(4000, 150),
    ...manyFiles(60, 100_000, 'far'),
  };
  const old = ann.snapshot({ 'many/0': 'an older tree' });
  await ann.publish(remote, { ...files, big: seededBytes('big', 8_000_000) });
  await bob.clone(remote, '--lazy');
  await bob.run('fetch', 'kept');
  await bob.run('gc', '--expire-now');
  await bob.mount();
  holds(bob, 'many/2000', files['many/2000']);
  fs.statSync(bob.path('far/30'));
  const fd = fs.openSync(bob.path('big'), 'r+');
  fs.writeSync(fd, 'while it is up', 100);
  fs.closeSync(fd);
  await unmountHere(bob.work);

  fs.renameSync(remote, `${remote}.away`);
  await bob.mount();
  holds(bob, 'many/2000', files['many/2000']);
  for (let index = 0; index < 40; index++) holds(bob, `kept/${index}`, files[`kept/${index}`]);
  assert.throws(() => fs.readFileSync(bob.path('far/30')), { code: 'EIO' });
  fs.appendFileSync(bob.path('far/30'), 'appended');
  fs.appendFileSync(bob.path('many/2000'), 'x'.repeat(5000));
  fs.mkdirSync(bob.path('new'));
  for (let index = 0; index < 300; index++) fs.writeFileSync(bob.path(`new/${index}`), `new ${index}`);
  await bob.run('snapshot');
  assertRefused(await bob.try('restore', old), 1, /there is no remote at/);
  assert.equal(fs.readFileSync(bob.path('new/7'), 'utf8'), 'new 7');
  await bob.run('gc');
  assert.match(await bob.run('check'), /could not be asked/);

  fs.renameSync(`${remote}.away`, remote);
  const appended = Buffer.concat([files['far/30'], Buffer.from('appended')]);
  await waitUntil('the file reads', () =>
    fs.promises.readFile(bob.path('far/30')).then(
      () => true,
      () => false,
    ),
  );
  holds(bob, 'far/30', appended);
  await bob.run('restore', old);
  assert.deepEqual(fs.readdirSync(bob.work), ['many']);
  await bob.run('restore', 'main');

  assertRefused(await bob.try('remote', 'remove', 'origin'), 1, /still reads from origin/, /fetch --all/);
  await bob.run('fetch', '--all');
  await bob.run('remote', 'remove', 'origin');
  fs.rmSync(remote, { recursive: true });
  await bob.run('check', '--read-data');
  assert.equal(Object.keys(contents(bob.store)).length, Object.keys(files).length + 301);
});

test('a directory that hangs, as a network mount can, fails a read in time', async (t) => {
  const { ann, bob, remote } = cast(t);
  await ann.publish(remote, { a: 'a' });
  await bob.clone(remote, '--lazy');
  writeSetting(bob.store, 'remote.timeout', '1s');
  // Opening a pipe waits for a writer.
  fs.rmSync(join(remote, 'manifest'));
  execFileSync('mkfifo', [join(remote, 'manifest')]);
  assertRefused(await bob.try('cat', 'main', 'a'), 1, /cannot reach .*: no answer came in 1 s/);
});

test('a cached file reads while a hundred readers wait for a silent remote', async (t) => {
  const { ann, bob, remote } = cast(t);
  const files = { big: seededBytes('big', 9_000_000), 'kept/file': seededBytes('kept', 300_000) };
  await ann.publish(remote, files);
  await bob.clone(remote, '--lazy');
  await bob.run('fetch', 'kept');
  writeSetting(bob.store, 'remote.timeout', '30s');
  const manifest = join(remote, 'manifest');
  fs.rmSync(manifest);
  execFileSync('mkfifo', [manifest]);
  await bob.mount();
  // Even when congested, the kernel sends scattered reads as background requests.
  const readers = Array.from({ length: 120 }, (_, index) =>
    spawn('dd', [`if=${bob.path('big')}`, 'bs=4k', 'count=1', `skip=${16 * (index + 1)}`], {
      stdio: 'ignore',
    }),
  );
  const ended = Promise.all(readers.map((reader) => once(reader, 'exit')));
  // One that has ended stays a zombie until this process is idle.
  const isWaiting = ({ pid, exitCode }) =>
    exitCode === null && /\) D /.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'));
  const waiting = () => readers.filter(isWaiting).length;
  try {
    await waitUntil('the readers wait', () => waiting() >= 100);
    holds(bob, 'kept/file', files['kept/file']);
    assert.ok(waiting() >= 100);
  } finally {
    const pipe = fs.openSync(manifest, 'r+');
    fs.rmSync(manifest);
    fs.closeSync(pipe);
    await ended;
  }
});

test('no bad name and no cycle gets out of a lazy clone', async (t) => {
  const { ann, bob, directory, remote } = cast(t);
  await ann.publish(remote, {
    'dots/a': 'a',
    'slash/a': 'a',
    'cycle/inner/a': 'a',
    'up/a': 'a',
    good: 'good',
  });
  withRepository(ann.store, (repository) => {
    let tree = new Tree(repository.store, repository.workingRoot('main'));
    const [file, cycle, top] = ['good', 'cycle', ''].map((path) => tree.resolve(path));
    const replace = (inode) => {
      const { root } = tree.inodeMap.update(
        new Map([[idKey(inode.id), encodeInode(inode, inode.content, inode.links)]]),
      );
      tree = new Tree(tree.store, root);
    };
    const faults = [
      ['dots', '..', file],
      ['slash', '../../out', file],
      ['cycle/inner', 'loop', cycle],
      ['up', 'loop', top],
    ];
    for (const [path, name, child] of faults) {
      const inode = tree.resolve(path);
      replace({
        ...inode,
        content: tree.embedded(inode.content).update(new Map([[name, encodeEntry(child)]])).root,
      });
    }
    replace({ ...tree.linkedInode(ROOT_ID), parent: tree.resolve('up').id });
    record(repository, tree.root);
  });
  await ann.run('push');
  await bob.clone(remote, '--lazy');
  const commands = [
    ['export', 'main', join(directory, 'exported')],
    ['ls', 'main', 'slash'],
    ['diff', 'main~1', 'main'],
    ['fetch', '--all'],
  ];
  for (const args of commands) assert.equal((await bob.try(...args)).status, 4, args[0]);
  assert.equal(fs.existsSync(join(directory, 'out')), false);

  const volume = await openVolume(bob.store);
  try {
    for (const path of ['dots', 'slash', 'cycle/inner/loop', 'up/loop'])
      await assert.rejects(volume.list(path).next(), { code: 'damaged' }, path);
  } finally {
    await volume.close();
  }

  await bob.mount();
  for (const path of ['dots', 'slash']) assert.throws(() => fs.readdirSync(bob.path(path)), { code: 'EIO' });
  for (const path of ['cycle/inner', 'up']) {
    assert.deepEqual(fs.readdirSync(bob.path(path)), ['a', 'loop']);
    assert.throws(() => fs.statSync(bob.path(`${path}/loop`)), { code: 'EIO' });
  }
  holds(bob, 'good', Buffer.from('good'));
});

test('the commands clone, fetch, collect and check a key-value store', async (t) => {
  const { ann, bob, remote } = cast(t);
  const publish = async (key) => {
    const store = await openKeyValueStore(ann.store, { create: true });
    store.dataset('data').put(key, seededBytes(key, 100_000));
    store.commit(key);
    await store.close();
    await ann.run('push', remote);
  };
  await publish('first');
  await bob.clone(remote, '--lazy');
  await publish('second');
  await bob.run('gc', '--remote', 'origin', '--expire-now');
  await bob.run('check', '--remote', 'origin', '--read-data');
  await bob.run('fetch', '--all');
  fs.rmSync(remote, { recursive: true });
  const store = await openKeyValueStore(bob.store);
  try {
    const data = store.at('origin/main').dataset('data');
    for (const key of ['first', 'second']) assert.ok(data.get(key).equals(seededBytes(key, 100_000)));
  } finally {
    await store.close();
  }
});

test('a store keeps what its lazy clones read, until they are released', async (t) => {
  const { ann, bob } = cast(t);
  ann.snapshot({ a: seededBytes('a', 300_000) });
  await bob.clone(ann.store, '--lazy');
  ann.snapshot({ a: 'replaced' });
  const tidy = () => ann.run('prune', '--keep-last', '1').then(() => ann.run('gc', '--expire-now'));
  await tidy();
  await bob.run('check');
  assert.ok(packBytes(ann) > 300_000);

  const [{ id }] = await ann.json('remote', 'clones');
  await ann.run('remote', 'release', id);
  await tidy();
  assert.ok(packBytes(ann) < 10_000);
  assert.equal((await bob.try('check')).status, 4);
});

test('check --repair fetches lost blobs from a remote', async (t) => {
  const { ann, remote } = cast(t);
  await ann.publish(remote, manyFiles(200, 5000));
  const expected = contents(ann.store);
  fs.rmSync(filesUnder(join(ann.store, 'packs')).find((file) => fs.statSync(file).size > 500_000));
  assert.equal((await ann.try('check')).status, 4);
  assert.match(await ann.run('check', '--repair'), /fetched .* from origin/);
  fs.rmSync(remote, { recursive: true });
  assert.deepEqual(contents(ann.store), expected);
  assert.equal(
    withRepository(ann.store, ({ store }) => store.absent),
    undefined,
  );
});

test('a map is edited though none of the nodes off the path can be had', () => {
  const key = (number) => String(number).padStart(6, '0');
  const entries = Array.from({ length: 30_000 }, (_, index) => [key(2 * index), Buffer.alloc(40, index)]);
  const whole = new MemoryStore();
  const { root } = MerkleMap.build(whole, entries);
  for (const at of [1, 9001, 33_333, 59_997, 70_001]) {
    const here = new Set();
    let isDown = false;
    const view = () => ({
      boundarySeed: 0,
      put(bytes) {
        const hash = whole.put(bytes);
        here.add(hash);
        return hash;
      },
      get(hash) {
        if (isDown && !here.has(hash)) throw new VarveError('unavailable', 'down');
        here.add(hash);
        return whole.get(hash);
      },
    });
    new MerkleMap(view(), root).get(key(at));
    isDown = true;
    const added = Array.from({ length: 37 }, (_, index) => [`${key(at)}.${key(index)}`, Buffer.alloc(90)]);
    const edited = new MerkleMap(whole, new MerkleMap(view(), root).update(new Map(added)).root);
    edited.validate();
    assert.deepEqual(
      [...edited.entries()],
      [...entries, ...added].sort(([a], [b]) => (a < b ? -1 : 1)),
    );
  }
});
