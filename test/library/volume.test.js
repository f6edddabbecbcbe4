import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { cloneVolume, openKeyValueStore, openVolume, VarveError } from 'varve';
import { seededBytes } from '../support/seeded-bytes.js';
import { isMounted, startVarve, succeed } from '../support/varve.js';
import { collected, workshop } from './support.js';

const text = (files, path) => files.readFile(path, 'utf8');
const rejects = (promise, code, message) =>
  assert.rejects(
    promise,
    (error) => error instanceof VarveError && error.code === code && message.test(error.message),
  );

test('files are written and read with no mount, and are there when it is opened again', async (t) => {
  const { open } = workshop(t);
  const large = seededBytes(1, 3_000_000);
  const first = await open(openVolume, 'store', { create: true });
  await first.writeFile('a/b/large', [large.subarray(0, 10), large.subarray(10)], { mode: 0o600 });
  await first.writeFile('/caf\udce9', 'too long');
  await first.writeFile('caf\udce9', 'one');
  await first.writeFile('caf\udce9', ' two', { append: true });
  await first.writeFile('a/empty', []);
  await first.symlink('../nowhere', 'a/link');
  await first.mkdir('x/y');
  await first.rename('x', 'a/x');
  await first.chmod('a/x', 0o700);
  await first.close();

  const volume = await open(openVolume, 'store', { readOnly: true });
  assert.ok((await volume.readFile('a/b/large')).equals(large));
  const middle = Buffer.concat(await collected(volume.read('a/b/large', { start: 5, end: 2_000_000 })));
  assert.ok(middle.equals(large.subarray(5, 2_000_000)));
  assert.deepEqual([await text(volume, 'caf\udce9'), await text(volume, 'a/empty')], ['one two', '']);
  const listed = (await collected(volume.list('a/'))).map(({ name, type }) => `${name} ${type}`);
  assert.deepEqual(listed, ['b directory', 'empty file', 'link symlink', 'x directory']);
  const [file, link, directory] = await Promise.all(['a/b/large', 'a/link', 'a/x'].map(volume.stat));
  assert.deepEqual(
    [file.size, file.mode, link.target, directory.mode],
    [large.length, 0o600, '../nowhere', 0o700],
  );
  assert.equal(await volume.stat('a/link/through'), undefined);
  await rejects(volume.writeFile('f', ''), 'refused', /read-only/);
  await rejects(volume.snapshot(), 'refused', /read-only/);
});

test('a refusal names the path, and changes nothing', async (t) => {
  const volume = await workshop(t).open(openVolume, ':memory:');
  await volume.writeFile('d/f', 'kept');
  await volume.snapshot();
  await rejects(volume.readFile('nope'), 'not-found', /^nope: no such file/);
  await rejects(volume.readFile('d'), 'refused', /d is a directory/);
  await rejects(volume.writeFile('d', ''), 'refused', /^d: /);
  await rejects(volume.writeFile('d/f/g', ''), 'refused', /not a directory/);
  await rejects(volume.writeFile('d/f', 5), 'usage', /text or bytes/);
  await rejects(volume.writeFile('d/f', fs.createReadStream('/no/such/file')), 'io', /no such file/);
  await rejects(volume.writeFile('../f', ''), 'usage', /"\.\."/);
  await rejects(volume.remove('d'), 'refused', /not empty/);
  await rejects(volume.rename('d', 'd/e'), 'refused', /d -> d\/e/);
  await rejects(volume.restore('nope'), 'not-found', /unknown revision/);
  await rejects(volume.switch('mian'), 'not-found', /no branch "mian"/);
  assert.deepEqual(await collected(volume.diff()), []);
  await volume.close();
  await rejects(volume.stat('d'), 'refused', /is closed/);
  assert.equal(fs.existsSync(volume.path), false);
});

test('calls that are not awaited take effect in order, and a listing may change its directory', async (t) => {
  const volume = await workshop(t).open(openVolume, ':memory:');
  const names = Array.from({ length: 600 }, (_, index) => `d/${String(index).padStart(3, '0')}`);
  await Promise.all([
    ...names.map((name) => volume.writeFile(name, name)),
    volume.snapshot(),
    volume.remove(names[0]),
  ]);
  assert.equal((await volume.at('HEAD').stat('d')).size, 600);
  for await (const { name } of volume.list('d')) if (name < '500') await volume.remove(`d/${name}`);
  assert.equal((await volume.stat('d')).size, 100);
  await volume.remove('d', { recursive: true });
  assert.deepEqual(await collected(volume.list()), []);
});

test('branches diverge, conflict, and merge', async (t) => {
  const volume = await workshop(t).open(openVolume, ':memory:');
  const record = async (content) => volume.writeFile('f', content).then(() => volume.snapshot(content));
  const base = await record('base\n');
  await volume.createBranch('idea');
  const ours = await record('ours\n');
  await volume.switch('idea');
  await volume.writeFile('g', '');
  const theirs = await record('theirs\n');
  await volume.switch('main');
  assert.deepEqual(await volume.mergeBases('main', 'idea'), [base.id]);
  assert.deepEqual(await volume.divergence('main', 'idea'), { ahead: 1, behind: 1 });
  assert.deepEqual(
    [await volume.isAncestor(base.id, 'idea'), await volume.isAncestor('main', 'idea')],
    [true, false],
  );
  assert.deepEqual(await volume.branches(), [
    { name: 'idea', id: theirs.id },
    { name: 'main', id: ours.id },
  ]);
  assert.deepEqual(await collected(volume.diff('main', 'idea')), [
    { kind: 'modified', path: 'f' },
    { kind: 'added', path: 'g' },
  ]);

  const conflicts = [{ path: 'f', reason: 'content' }];
  assert.deepEqual(await volume.merge('idea'), { outcome: 'conflicts', id: undefined, conflicts });
  await volume.abortMerge();
  await volume.merge('idea');
  assert.deepEqual(await volume.conflicts(), conflicts);
  await rejects(volume.snapshot(), 'conflict', /conflict/);
  await volume.resolve(['f'], 'theirs');
  const { id } = await volume.snapshot('both');
  assert.deepEqual((await volume.version(id)).parents, [ours.id, theirs.id]);
  assert.deepEqual(
    (await collected(volume.log('idea..main'))).map(({ message }) => message),
    ['both', 'ours\n'],
  );
  assert.deepEqual([await text(volume, 'f'), await text(volume.at('main~1'), 'f')], ['theirs\n', 'ours\n']);
  await volume.restore(base.id, ['f']);
  assert.equal(await text(volume, 'f'), 'base\n');
});

test('a mount shows what the library wrote, and the library goes on through its daemon', async (t) => {
  const { open, place } = workshop(t);
  const volume = await open(openVolume, ':memory:');
  await volume.writeFile('f', 'library');
  fs.mkdirSync(place('work'));
  const mount = await volume.mount(place('work'));
  assert.equal(fs.readFileSync(place('work/f'), 'utf8'), 'library');
  await volume.snapshot();
  fs.writeFileSync(place('work/f'), 'program');
  assert.equal(await text(volume, 'f'), 'program');
  await rejects(volume.writeFile('f', ''), 'in-use', /mounted at/);
  await volume.restore('HEAD');
  assert.equal(fs.readFileSync(place('work/f'), 'utf8'), 'library');
  await volume.close();
  assert.equal(isMounted(mount.path), false);
});

test('an encrypted volume syncs through a remote, and the command line reads it', async (t) => {
  const { open, place } = workshop(t);
  const passphrase = 'two words';
  const first = await open(openVolume, 'first', { create: true, passphrase });
  await first.writeFile('f', seededBytes(1, 200_000));
  await first.snapshot();
  await first.addRemote('origin', place('remote'));
  assert.equal((await first.push()).versions, 1);
  await rejects(open(cloneVolume, 'remote', 'second'), 'refused', /needs a passphrase/);
  const second = await open(cloneVolume, 'remote', 'second', { passphrase, lazy: true });
  assert.ok((await second.readFile('f')).equals(seededBytes(1, 200_000)));
  await second.writeFile('g', 'from the clone');
  await Promise.all([second.snapshot(), second.push()]);
  await first.fetch();
  assert.equal((await first.merge('origin/main')).outcome, 'fast-forward');
  assert.equal(
    succeed(['-C', place('first'), 'cat', 'main', 'g'], { env: { VARVE_PASSPHRASE: passphrase } }),
    'from the clone',
  );
  await rejects(open(openVolume, 'first', { passphrase: 'other' }), 'refused', /wrong passphrase/);
});

test('gc frees what was deleted, but not what is being read', async (t) => {
  const volume = await workshop(t).open(openVolume, ':memory:');
  const bytes = seededBytes(1, 40 * 2 ** 20);
  await volume.snapshot();
  await volume.createBranch('doomed');
  await volume.switch('doomed');
  await volume.writeFile('f', bytes);
  await volume.snapshot();
  const reading = volume.at('doomed').read('f');
  const { value: start } = await reading.next();
  await volume.switch('main');
  await volume.deleteBranch('doomed');
  assert.ok((await volume.gc({ expireNow: true })).freedBytes < 2 ** 20);
  assert.ok(Buffer.concat([start, ...(await collected(reading))]).equals(bytes));
  assert.ok((await volume.gc({ expireNow: true })).freedBytes > bytes.length);
});

test('a store opens only as what it is', async (t) => {
  const { open } = workshop(t);
  await rejects(open(openVolume, 'missing'), 'not-a-store', /missing is not a Varve store/);
  await open(openKeyValueStore, 'pairs', { create: true });
  await rejects(open(openVolume, 'pairs', { create: true }), 'refused', /holds "key-value" data/);
  await rejects(open(openKeyValueStore, 'pairs', { passphrase: 'x' }), 'refused', /is not encrypted/);
});

test('a read sees changes that were not awaited, and may feed a write', async (t) => {
  const volume = await workshop(t).open(openVolume, 'store', { create: true });
  const writes = [volume.writeFile('a', '1'), volume.writeFile('a', '2')];
  assert.equal(await text(volume, 'a'), '2');
  await Promise.all(writes);
  await volume.writeFile('b', volume.read('a'));
  assert.equal(await text(volume, 'b'), '2');
});

test('history is read in the order of the calls, and a close waits for them', async (t) => {
  const volume = await workshop(t).open(openVolume, ':memory:');
  const [, before, , made, head, version, , branches, content] = await Promise.all([
    volume.writeFile('f', '1'),
    volume.readFile('f'),
    volume.writeFile('f', '2'),
    volume.snapshot('two'),
    volume.head(),
    volume.version('HEAD'),
    volume.createBranch('idea'),
    volume.branches(),
    volume.at('idea').readFile('f'),
    volume.close(),
  ]);
  assert.deepEqual(
    [`${before}${content}`, head, version.message, branches.length],
    ['12', made.id, 'two', 2],
  );
});

test('volumes on one branch share its files, and an idle one leaves it to other processes', async (t) => {
  const { open, place } = workshop(t);
  const [one, other] = [await open(openVolume, 'store', { create: true }), await open(openVolume, 'store')];
  await one.writeFile('f', 'one');
  await other.writeFile('g', one.read('f'));
  assert.equal(await text(one, 'g'), 'one');
  assert.equal((await other.snapshot()).id, await one.head());

  await one.createBranch('idea');
  await other.switch('idea');
  await Promise.all([one.writeFile('f', 'main'), other.writeFile('f', 'idea')]);
  assert.deepEqual([await text(one, 'f'), await text(other, 'f')], ['main', 'idea']);
  await rejects(one.deleteBranch('idea'), 'in-use', /open in another volume/);
  await other.close();
  await one.deleteBranch('idea');

  const { status } = await startVarve(['-C', place('store'), 'snapshot']).done;
  assert.deepEqual([status, await text(one.at('HEAD'), 'f')], [0, 'main']);
});
