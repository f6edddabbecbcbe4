import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { VarveError } from '#varve/base/errors.js';
import { MerkleMap } from '#varve/scheme/map/merkle-map.js';
import { MemoryStore } from '#varve/store/memory-store.js';
import { assertRefused, waitUntil } from '../support/varve.js';
import { bytesUnder, cast, contents, filesUnder, manyFiles, noise, using } from './people.js';

const packBytes = ({ store }) => bytesUnder(join(store, 'packs'));
const holds = (person, name, bytes) => assert.ok(fs.readFileSync(person.path(name)).equals(bytes), name);

test('a lazy clone reads on demand, keeps its cache within the limit, and stores only its edits', async (t) => {
  const { ann, bob, cy, remote } = cast(t);
  const files = { ...manyFiles(1500, 1000), big: noise('big', 12_000_000) };
  await ann.publish(remote, files);
  const before = filesUnder(remote).map((file) => [file, fs.statSync(file).mtimeMs]);
  await bob.clone(remote, '--lazy');
  assert.ok(packBytes(bob) < 1000);
  await bob.run('config', 'cache.size', '3M');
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
  await bob.run('unmount', bob.work);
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
  await ann.publish(remote, { ...files, big: noise('big', 8_000_000) });
  await bob.clone(remote, '--lazy');
  await bob.run('fetch', 'kept');
  await bob.run('gc', '--expire-now');
  await bob.mount();
  holds(bob, 'many/2000', files['many/2000']);
  fs.statSync(bob.path('far/30'));
  const fd = fs.openSync(bob.path('big'), 'r+');
  fs.writeSync(fd, 'while it is up', 100);
  fs.closeSync(fd);
  await bob.run('unmount', bob.work);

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
  await bob.run('config', 'remote.timeout', '1s');
  // Opening a pipe waits for a writer.
  fs.rmSync(join(remote, 'manifest'));
  execFileSync('mkfifo', [join(remote, 'manifest')]);
  assertRefused(await bob.try('cat', 'main', 'a'), 1, /cannot reach .*: no answer came in 1 s/);
});

test('a store keeps what its lazy clones read, until they are released', async (t) => {
  const { ann, bob } = cast(t);
  ann.snapshot({ a: noise('a', 300_000) });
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
    using(ann.store, ({ store }) => store.absent),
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
