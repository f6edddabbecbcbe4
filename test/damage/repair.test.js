import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { storeSource } from '#varve/dag/repair/blob-source.js';
import { StoreRepair } from '#varve/dag/repair/store-repair.js';
import { idKey, ROOT_ID } from '#varve/scheme/filesystem/inode.js';
import { loadChild, loadNode } from '#varve/scheme/map/node.js';
import { BlobCodec } from '#varve/store/blob-codec.js';
import { newKey } from '#varve/store/passphrase.js';
import { VolumeCheck } from '#varve/volume/check/volume-check.js';
import { Repository } from '#varve/volume/repository.js';
import { withRepository } from '../support/repository.js';
import { seededBytes } from '../support/seeded-bytes.js';
import {
  assertRefused,
  scratch,
  startVarve,
  succeed,
  TestVolume,
  unmountHere,
  varve,
} from '../support/varve.js';
import {
  Author,
  assertClean,
  check,
  copyOf,
  filesIn,
  flip,
  makeSample,
  ROUNDS,
  readBack,
  repair,
  spoilBlob,
  withDatabase,
} from './sample.js';

const NOTHING = { EIO: [], ENOENT: [] };

const made = new Map();
const shelf = scratch({ after });

/** Each kind of sample is made once, and copied for each test. */
async function sampled(t, options = {}) {
  const kind = Object.keys(options).join() || 'plain';
  if (!made.has(kind)) made.set(kind, await makeSample(join(shelf, kind), options));
  const volume = new TestVolume(join(scratch(t), 'work'));
  return { volume, ...made.get(kind), access: copyOf(made.get(kind), volume.store) };
}

const inTree = (access, use) =>
  withRepository(access, (repository) => use(repository.tree(repository.workingRoot('main'))));
const firstChunk = (access, path) =>
  inTree(access, (tree) => tree.spans(tree.resolve(path)).next().value.source.hash);
const allRefs = (access) => withRepository(access, ({ refs }) => [...refs.list('')]);
/** A mount takes one of changes that are in no snapshot. */
const checkpointOf = (access) => allRefs(access).find(({ name }) => name.startsWith('checkpoints/')).value;
const remove = ({ path }, ...names) => names.map((name) => fs.rmSync(join(path, name)));

function leafOf(tree, id) {
  let child = { hash: tree.root };
  for (let node = loadNode(tree.store, tree.root); node.level > 0; node = loadChild(tree.store, child)) {
    child = node.children[node.seek(idKey(id))];
  }
  return child.hash;
}

/** Takes a node away for good, spare and all. */
function loseNode(access, hash) {
  spoilBlob(access, hash);
  withDatabase(join(access.path, 'spare.db'), (spares) =>
    spares.prepare('DELETE FROM spares WHERE hash = unhex(?)').run(hash),
  );
}

test('check names the file and its versions, and the same content heals them, all while mounted', async (t) => {
  const { volume, access, files, versions } = await sampled(t);
  spoilBlob(access, firstChunk(access, 'big'));
  volume.mount();
  assert.equal(volume.json('check').ok, true);
  const found = volume.try('check', '--read-data', '--json');
  assert.equal(found.status, 4);
  const report = JSON.parse(found.stdout);
  const checkpoint = checkpointOf(access);
  assert.deepEqual(report.files, [
    { path: 'big', lost: 'data', branches: ['main', 'side'], version: checkpoint },
  ]);
  assert.deepEqual(report.versions, [checkpoint, versions[1].id, versions[0].id]);
  assert.deepEqual(readBack(volume.directory, files), { EIO: ['big'], ENOENT: [] });

  const mended = volume.try('check', '--repair');
  assert.equal(mended.status, 4);
  assert.match(mended.stdout, /moved it to damaged\/[\s\S]*big: some of its data/);
  fs.writeFileSync(volume.path('big'), files.get('big'));
  fs.mkdirSync(volume.path('.varve/tags/healed'));
  assert.deepEqual(readBack(volume.path('.varve/tags/first'), versions[0].files), NOTHING);
  assert.equal(volume.json('check', '--read-data').ok, true);
  assertRefused(volume.try('check', '--from', '/tmp'), 2, /only of use with --repair/);
});

for (const finder of ['a read', 'a check']) {
  test(`content that ${finder} found damaged is stored again, before any repair and after a gc`, async (t) => {
    const { volume, access, files, versions } = await sampled(t);
    spoilBlob(access, firstChunk(access, 'big'));
    volume.mount();
    if (finder === 'a read') assert.throws(() => volume.read('big'), { code: 'EIO' });
    else assert.equal(volume.try('check', '--read-data').status, 4);
    assert.match(volume.try('gc', '--expire-now').stdout, /Left alone: pack \w+ cannot be copied/);
    fs.writeFileSync(volume.path('again'), files.get('big'));
    assert.ok(fs.readFileSync(volume.remount().path('again')).equals(files.get('big')));
    volume.run('gc', '--expire-now');
    assert.deepEqual(readBack(volume.path('.varve/tags/first'), versions[0].files), NOTHING);
    assert.deepEqual(fs.readdirSync(join(access.path, 'suspect')), []);
    assertClean(access);
  });
}

test('a damaged file can be appended to, moved, overwritten and deleted before any repair', async (t) => {
  const { volume, access } = await sampled(t);
  for (const path of ['later', 'unsnapshotted']) spoilBlob(access, firstChunk(access, path));
  loseNode(
    access,
    inTree(access, (tree) => tree.resolve('big').content),
  );
  volume
    .mount()
    .shell('echo more >> later; mv later moved; rm unsnapshotted; echo new > big; varve snapshot');
  assert.equal(volume.remount().read('big'), 'new\n');
  assert.throws(() => volume.read('moved'), { code: 'EIO' });
});

test('a lost node or version costs nothing while it has a spare', async (t) => {
  const { access, versions } = await sampled(t, { key: newKey('secret', { N: 1024, r: 1, p: 1 }) });
  const [root, leaf] = inTree(access, (tree) => [tree.root, leafOf(tree, ROOT_ID)]);
  for (const hash of [root, leaf, versions[0].id]) spoilBlob(access, hash);
  const found = check(access, 'headers');
  assert.deepEqual([found.ok, found.files, found.versions], [false, [], []]);
  assert.match((await repair(access)).repairs, /restored 3 blobs from spare.db/);
  remove(access, 'spare.db');
  assertClean(access);
  await repair(access);
  spoilBlob(access, root);
  assert.deepEqual(check(access).files, []);
});

test('a working state that has lost nodes is rebuilt, and takes writes again', async (t) => {
  const { volume, access, files } = await sampled(t);
  const lostNodes = inTree(access, (tree) => [
    leafOf(tree, tree.resolve('d1/file-number-76').id),
    tree.resolve('d2').content,
  ]);
  for (const hash of lostNodes) loseNode(access, hash);
  const found = check(access).files.filter(({ branches }) => branches.includes('main'));
  assert.ok(found.some(({ path, lost }) => path === 'd1/file-number-76' && lost === 'inode'));
  assert.ok(found.some(({ path, lost }) => path === 'd2' && lost === 'entries'));

  const mended = await repair(access);
  assert.deepEqual(mended.problems, []);
  const { EIO, ENOENT } = readBack(volume.mount().directory, files);
  assert.deepEqual(
    EIO,
    mended.files.filter(({ branches }) => branches.includes('main')).map(({ path }) => path),
  );
  // Only a name that was in both nodes is gone.
  assert.ok(EIO.includes('d1/file-number-76') && ENOENT.every((path) => path.startsWith('d2/')));
  assert.ok(EIO.length + ENOENT.length < files.size / 2);
  for (const path of EIO) fs.rmSync(volume.path(path));
  volume.shell('touch d2/new; varve snapshot');
  assert.ok(!JSON.parse(volume.try('check', '--json').stdout).branches.includes('main'));
});

test('with its top node and its newest version lost, a branch goes back to what is left', async (t) => {
  const { volume, access, versions } = await sampled(t);
  for (const hash of [inTree(access, (tree) => tree.root), versions[1].id]) loseNode(access, hash);
  const { repairs, versions: lost } = await repair(access);
  assert.match(repairs, /moved branch main from the lost version[\s\S]*reset branch main to version/);
  assert.deepEqual(lost, [versions[1].id]);
  assert.deepEqual(readBack(volume.mount().directory, versions[0].files), NOTHING);
  volume.shell('touch new; varve snapshot');
});

for (const history of ['has no undo entries', 'is pruned']) {
  test(`a branch whose newest version is lost keeps a history that ${history}`, async (t) => {
    const { volume, access, versions } = await sampled(t);
    const author = await Author.open(access);
    const head = await author.snapshot().finally(() => author.close());
    if (history === 'is pruned') volume.run('prune', '--keep-last', '1');
    else volume.run('gc', '--expire-now');
    loseNode(access, head);
    await repair(access);
    assert.equal(volume.json('status').head, versions[history === 'is pruned' ? 0 : 1].id);
  });
}

test('lost blobs come from another store, those under a lost node too', async (t) => {
  const sample = await sampled(t);
  const backup = copyOf(sample, join(scratch(t), 'backup'));
  fs.rmSync(join(sample.access.path, 'packs'), { recursive: true });
  remove(sample.access, 'spare.db');
  const { ok, repairs } = await repair(sample.access, [storeSource(backup)]);
  assert.match(repairs, /fetched \d+ blobs from/);
  assert.ok(ok);
  assertClean(sample.access);
});

test('a lost history that is longer than a repair has rounds comes back in one repair', async (t) => {
  const access = { path: join(scratch(t), 'store') };
  Repository.create(access, (repository) => {
    const fields = {
      scheme: 'filesystem',
      root: repository.workingRoot('main'),
      time: 0,
      author: '',
      message: '',
      automatic: false,
    };
    let parents = [];
    for (let count = 0; count < 60; count++) parents = [repository.history.write({ ...fields, parents }).id];
    repository.commit([repository.refs.change('heads/main', parents[0])]);
  });
  const backup = copyOf({ access }, `${access.path}.backup`);
  fs.rmSync(join(access.path, 'packs'), { recursive: true });
  remove(access, 'spare.db');
  const { ok, repairs } = await repair(access, [storeSource(backup)]);
  assert.match(repairs, /fetched 61 blobs from/);
  assert.ok(ok);
});

test('a repair gives up on a disk that loses all that is written to it', async (t) => {
  const access = { path: join(scratch(t), 'store') };
  Repository.create(access);
  const root = withRepository(access, (repository) => repository.workingRoot('main'));
  const subject = {
    check(options) {
      withDatabase(join(access.path, 'index.db'), (index) =>
        index.prepare('DELETE FROM blobs WHERE hash = unhex(?)').run(root),
      );
      return VolumeCheck.of(access, options);
    },
  };
  const mended = [];
  const running = new StoreRepair(access, subject, { onMended: (sentence) => mended.push(sentence) }).run();
  await assert.rejects(running, { code: 'damaged', message: /keeps finding more damage/ });
  assert.equal(mended.length, 40);
  assert.ok((await repair(access)).ok);
});

test('in a lazy clone, only what no remote has is lost, and damage to the cache is harmless', async (t) => {
  const { access: origin, versions } = await sampled(t);
  const clone = new TestVolume(join(scratch(t), 'clone'));
  succeed(['clone', '--lazy', origin.path, clone.store]);
  const own = seededBytes('own', 5000);
  fs.writeFileSync(clone.mount().path('own'), own);
  assert.deepEqual(readBack(clone.directory, versions[1].files), NOTHING);
  await unmountHere(clone.directory);
  const access = { path: clone.store };
  spoilBlob(access, new BlobCodec().name(own));
  const cache = join(access.path, 'cache.db');
  flip(cache, fs.readFileSync(cache).indexOf('CREATE TABLE records'));
  const { status, stdout, stderr } = clone.try('check', '--repair', '--json');
  assert.equal(status, 4, stderr);
  assert.deepEqual(JSON.parse(stdout).files, [
    { path: 'own', lost: 'data', branches: ['main'], version: checkpointOf(access) },
  ]);
  assert.deepEqual(readBack(clone.mount().directory, versions[1].files), NOTHING);
  fs.writeFileSync(clone.path('own'), own);
  fs.mkdirSync(clone.path('.varve/tags/healed'));
  assert.equal(clone.json('check').ok, true);
});

test('no changed, lost or outdated row of one file of refs is believed', async (t) => {
  const sample = await sampled(t);
  const expected = allRefs(sample.access);
  const harms = [
    "UPDATE refs SET value = 'x' || substr(value, 2) WHERE name = 'heads/main'",
    "DELETE FROM refs WHERE name = 'tags/first'",
    "UPDATE refs SET name = 'heads/sidf' WHERE name = 'heads/side'",
    'DELETE FROM operations WHERE id = 1',
  ];
  for (const [harm, file] of harms.flatMap((each) =>
    ['refs.db', 'refs-copy.db'].map((name) => [each, name]),
  )) {
    const access = copyOf(sample, `${sample.access.path}.copy`);
    withDatabase(join(access.path, file), (database) => database.exec(harm));
    assert.match(check(access, 'headers').problems[0].message, new RegExp(`^${file} is damaged`));
    assert.deepEqual(allRefs(access), expected);
    assert.equal(
      withRepository(access, ({ refs }) => [...refs.operations()].length),
      2,
    );
    assert.ok((await repair(access)).ok);
  }
  const path = join(sample.access.path, 'refs.db');
  const older = fs.readFileSync(path);
  withRepository(sample.access, ({ refs }) => refs.update([refs.change('tags/new', sample.versions[0].id)]));
  fs.writeFileSync(path, older);
  assert.match(check(sample.access).problems[0].message, /lost its last changes/);
  withRepository(sample.access, ({ refs }) =>
    refs.update([{ name: 'tags/new', before: sample.versions[0].id }]),
  );
  assertClean(sample.access);
});

test('with both files of refs lost, nothing opens the store until a repair finds its history', async (t) => {
  const { volume, access, files, versions } = await sampled(t);
  remove(access, 'refs.db', 'refs-copy.db');
  assertRefused(volume.try('log'), 4, /has lost refs.db/, /check --repair/);
  assert.ok((await repair(access)).ok);
  assert.deepEqual(
    volume.json('log').map(({ id }) => id),
    [versions[1].id, versions[0].id],
  );
  assert.deepEqual(readBack(volume.mount('--branch', 'recovered-work').directory, files), NOTHING);
});

test('with a different row damaged in each file of refs, all refs are saved', async (t) => {
  const { access } = await sampled(t);
  const expected = allRefs(access);
  for (const [file, name] of Object.entries({ 'refs.db': 'heads/side', 'refs-copy.db': 'tags/first' })) {
    withDatabase(join(access.path, file), (database) =>
      database.prepare("UPDATE refs SET value = 'x' WHERE name = ?").run(name),
    );
  }
  assert.ok((await repair(access)).ok);
  assert.deepEqual(allRefs(access), expected);
});

test('a database that others have open is not replaced under them', async (t) => {
  const { access, versions } = await sampled(t);
  const held = Repository.open(access);
  remove(access, 'refs.db');
  withRepository(access, ({ refs }) => refs.update([refs.change('tags/meanwhile', versions[0].id)]));
  assert.equal(held.refs.get('tags/meanwhile'), versions[0].id);
  assert.deepEqual((await repair(access)).blocked, ['replace a file of refs']);
  held.close();
  assert.equal(
    withRepository(access, ({ refs }) => refs.get('tags/meanwhile')),
    versions[0].id,
  );
  assertClean(access);
});

test('wrong rows in the two indexes are found, and made again', async (t) => {
  const sample = await sampled(t);
  const harms = [
    ['ancestry.db', 'UPDATE segments SET reach = reach + 1'],
    ['index.db', `DELETE FROM blobs WHERE hash = unhex('${firstChunk(sample.access, 'big')}')`],
    ['index.db', 'UPDATE blobs SET offset = offset + 1, length = 1 << 40 WHERE pack = 2'],
    ['index.db', "UPDATE packs SET name = '../varve.json' WHERE id = 2"],
    ['index.db', 'DELETE FROM packs WHERE id = 3'],
  ];
  for (const [file, harm] of harms) {
    const access = copyOf(sample, `${sample.access.path}.copy`);
    withDatabase(join(access.path, file), (database) => database.exec(harm));
    assert.equal(check(access, 'headers').ok, false, harm);
    assert.ok((await repair(access)).ok, harm);
    assertClean(access);
    assert.ok(!fs.existsSync(join(access.path, 'damaged')), harm);
  }
});

test('a changed byte in a buffer costs the one write that it lies in', async (t) => {
  const { volume, access, files } = await sampled(t, { killed: true });
  flip(
    join(
      access.path,
      filesIn(access.path).find((name) => name.endsWith('.spool')),
    ),
    100,
  );
  assertRefused(varve(['mount', volume.directory]), 4, /write buffer/, /check --repair/);
  assert.deepEqual((await repair(access)).paths, ['buffered-0']);
  assert.deepEqual(readBack(volume.mount().directory, files), { EIO: ['buffered-0'], ENOENT: [] });
});

test('a buffer that is changed under its owner is neither read nor flushed', async (t) => {
  const { access } = await sampled(t);
  const author = await Author.open(access);
  author.write('live', seededBytes('live', 100_000));
  flip(
    join(
      access.path,
      filesIn(access.path).find((name) => name.endsWith('.spool')),
    ),
    50_000,
  );
  const [span] = author.buffer.view.spans(author.buffer.view.lookup(ROOT_ID, 'live').id, 0, 100_000);
  const piece = Buffer.alloc(10);
  span.source.read(piece, 99_990);
  assert.deepEqual(piece, author.files.get('live').subarray(99_990));
  assert.throws(() => span.source.read(piece, 49_995), { code: 'damaged' });
  await assert.rejects(author.flush(), { code: 'damaged' });
  await author.close();
});

test('what a crash leaves is not damage', async (t) => {
  const { access } = await sampled(t, { killed: true });
  const packs = join(access.path, 'packs');
  fs.copyFileSync(join(packs, fs.readdirSync(packs)[0]), join(packs, `${'a'.repeat(32)}.pack`));
  fs.writeFileSync(join(packs, `${'b'.repeat(32)}.pack.tmp`), 'VARVEPK');
  assertClean(access);
  assert.equal((await repair(access)).repairs, '');
});

test('a repair that is killed before any change to a file can be run again', async (t) => {
  const sample = await sampled(t, { killed: true });
  check(sample.access, 'headers');
  spoilBlob(sample.access, firstChunk(sample.access, 'later'));
  flip(
    join(
      sample.access.path,
      filesIn(sample.access.path).find((name) => name.endsWith('.spool')),
    ),
    100,
  );
  remove(sample.access, 'varve.json');
  for (const name of ['index.db', 'refs.db']) flip(join(sample.access.path, name), 3);
  const preload = ['--require', new URL('./kill-at.cjs', import.meta.url).pathname].join(' ');
  let kills = 0;
  for (; ; kills += ROUNDS > 1 ? 1 : 3) {
    const access = copyOf(sample, `${sample.access.path}.copy`);
    const { status } = varve(['-C', access.path, 'check', '--repair'], {
      env: { NODE_OPTIONS: preload, KILL_AT: kills },
    });
    const { problems, paths } = await repair(access);
    assert.deepEqual(
      { problems, paths },
      { problems: [], paths: ['buffered-0', 'later'] },
      `killed at ${kills}`,
    );
    if (status !== null) break;
  }
  assert.ok(kills > 8);
});

test('a check finds nothing wrong while a mount writes, snapshots and collects', async (t) => {
  const { volume, access } = await sampled(t);
  volume.mount();
  const checks = [];
  for (let round = 0; round < 3; round++) {
    const { done } = startVarve(['-C', access.path, 'check', '--read-data']);
    let isRunning = true;
    checks.push(
      done.finally(() => {
        isRunning = false;
      }),
    );
    if (round === 1) checks.push(startVarve(['-C', access.path, 'gc', '--expire-now']).done);
    for (let index = 0; isRunning; index++) {
      await fs.promises.writeFile(volume.path(`new-${index % 5}`), seededBytes(`${round} ${index}`, 3000));
      await fs.promises.mkdir(volume.path(`.varve/tags/t-${round}-${index}`));
    }
  }
  for (const { status, stdout, stderr } of await Promise.all(checks))
    assert.equal(status, 0, stdout + stderr);
});
