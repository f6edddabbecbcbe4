import assert from 'node:assert/strict';
import { hash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { openKeyValueStore } from 'varve';
import { DEFAULT_REMOTE_SETTINGS } from '#varve/dag/remote-settings.js';
import { readRemotes } from '#varve/remote/config.js';
import { Connector } from '#varve/remote/connector.js';
import { recordsIn } from '#varve/remote/records.js';
import { FULL_ANSWER_BYTES } from '#varve/remote/remote.js';
import { readPeers } from '#varve/remote/trust/peers.js';
import { blankInode, ROOT_ID } from '#varve/scheme/filesystem/inode.js';
import { newKey } from '#varve/store/passphrase.js';
import { withRepository } from '../support/repository.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { assertRefused, scratch, VARVE } from '../support/varve.js';
import { cast, contents, filesUnder, flipByte, manyFiles, record, ref, snapshot } from './people.js';

test('push makes a remote, clone copies it, and later transfers move only what is new', async (t) => {
  const { ann, bob, remote } = cast(t);
  const big = seededBytes('big', 2_000_000);
  ann.snapshot({ 'notes.txt': 'one\n' });
  await ann.run('tag', 'v1');
  const first = await ann.publish(remote, { ...manyFiles(300, 2000), big });
  assert.deepEqual(first.updates.map(({ name }) => name).sort(), ['heads/main', 'tags/v1']);
  assert.equal((await bob.clone(remote)).versions, 2);
  assert.deepEqual(contents(bob.store), contents(ann.store));
  assert.equal(ref(bob.store, 'tags/v1'), ref(ann.store, 'tags/v1'));
  assert.match(await ann.run('push'), /^origin is up to date/);

  const head = ann.snapshot({ 'notes.txt': 'two\n', 'copy of big': big });
  assert.ok((await ann.json('push')).bytes < 30_000);
  const fetched = await bob.json('fetch');
  assert.ok(fetched.bytes < 30_000);
  assert.deepEqual(fetched.updates, [
    { name: 'heads/main', before: ref(bob.store, 'heads/main'), after: head },
  ]);
  assert.equal(ref(bob.store, 'remotes/origin/main'), head);
  await bob.run('check', '--read-data');
});

test('a push that is behind is told to pull, and pull merges into the live mount', async (t) => {
  const { ann, bob, remote } = cast(t);
  await ann.publish(remote, { 'a.txt': 'a\n', 'both.txt': '1\n2\n3\n4\n5\n' });
  await bob.clone(remote);
  await bob.mount();
  fs.writeFileSync(bob.path('both.txt'), 'bob\n2\n3\n4\n5\n');
  await bob.run('snapshot');
  fs.writeFileSync(bob.path('draft'), 'not in a snapshot');
  assert.equal(fs.readFileSync(bob.path('a.txt'), 'utf8'), 'a\n');
  ann.snapshot({ 'a.txt': 'A\n', 'both.txt': '1\n2\n3\n4\nann\n' });
  await ann.run('push');

  assertRefused(
    await bob.try('push'),
    1,
    /branch main of origin has versions that yours lacks/,
    /varve pull/,
  );
  assert.equal((await bob.json('pull')).outcome, 'merged');
  const read = (name) => fs.readFileSync(bob.path(name), 'utf8');
  assert.deepEqual(['a.txt', 'both.txt', 'draft'].map(read), [
    'A\n',
    'bob\n2\n3\n4\nann\n',
    'not in a snapshot',
  ]);
  await bob.run('push');
  assert.equal((await ann.json('pull')).outcome, 'fast-forward');
  assert.equal(ref(ann.store, 'heads/main'), ref(bob.store, 'heads/main'));
});

test('an ordinary store is a remote too, even while it is mounted', async (t) => {
  const { ann, bob } = cast(t);
  ann.snapshot(manyFiles(50, 3000));
  await ann.mount();
  assert.equal((await bob.clone(ann.work)).url, ann.store);
  assert.deepEqual(contents(bob.store), contents(ann.store));
  assert.equal(fs.existsSync(ann.path('new')), false);
  bob.snapshot({ new: 'from bob' });
  bob.snapshot({ other: 'x' }, 'side');
  await bob.run('push', '--all');
  assert.equal(fs.readFileSync(ann.path('new'), 'utf8'), 'from bob');
  assert.deepEqual(contents(ann.store, 'side'), contents(bob.store, 'side'));

  fs.writeFileSync(ann.path('new'), 'edited by ann');
  bob.snapshot({ new: 'again' });
  assertRefused(await bob.try('push'), 1, /has changes that are in no snapshot/);
  assert.equal(fs.readFileSync(ann.path('new'), 'utf8'), 'edited by ann');
  await ann.run('check');
});

test('an encrypted store stays encrypted on the remote, names of refs included', async (t) => {
  const { ann, bob, cy, remote } = cast(t, { VARVE_PASSPHRASE: 'open sesame' });
  const key = newKey('open sesame', { N: 1024, r: 8, p: 1 });
  const access = { path: ann.store, key };
  snapshot(
    access,
    { 'confidential-name': `confidential ${seededBytes(1, 200).toString('hex')}` },
    'confidential-branch',
  );
  await ann.run('push', remote, '--all');
  for (const file of filesUnder(remote)) assert.ok(!fs.readFileSync(file).includes('confidential'), file);
  for (const [person, from, ...flags] of [
    [bob, remote],
    [cy, ann.store, '--lazy'],
  ]) {
    await person.clone(from, ...flags);
    if (flags.length > 0) await person.run('fetch', '--all');
    assert.deepEqual(
      contents({ path: person.store, key }, 'confidential-branch'),
      contents(access, 'confidential-branch'),
    );
  }

  const plain = join(ann.home, 'plain');
  snapshot(plain, { a: 'a' });
  assertRefused(await ann.try('-C', plain, 'push', remote), 1, /is encrypted, and this store is not/);
  assertRefused(await ann.try('push', plain, '--all'), 1, /is not encrypted, and this store is/);
  ann.env.VARVE_PASSPHRASE = 'wrong';
  assertRefused(await ann.try('-C', '/', 'clone', remote, `${plain}2`), 1, /wrong passphrase/);
  assert.equal(fs.existsSync(`${plain}2`), false);
});

test('a tree that breaks the rules, or a damaged blob, never gets a ref', async (t) => {
  const { ann, bob, cy, remote } = cast(t);
  await ann.publish(remote, { a: seededBytes('a', 50_000) });
  await bob.clone(remote);
  const good = ref(bob.store, 'heads/main');
  const directory = (editor, parent, name) => {
    const id = editor.newId();
    editor.put(blankInode(id, 0o40755, 1n));
    editor.setEntry(parent, name, id);
    return id;
  };
  const cycle = (editor) => {
    const top = directory(editor, ROOT_ID, 'top');
    editor.setEntry(directory(editor, top, 'inner'), 'loop', top);
    editor.setEntry(ROOT_ID, 'top', undefined);
  };
  const faults = [
    [(editor) => directory(editor, ROOT_ID, '..'), /bad name "\.\."/],
    [(editor) => directory(editor, ROOT_ID, 'a/b'), /bad name "a\/b"/],
    [cycle, /not under the root/],
  ];
  for (const [edit, problem] of faults) {
    withRepository(ann.store, (repository) => {
      repository.commit([repository.refs.change('heads/main', good)]);
      record(repository, repository.scheme.apply(repository.store, repository.rootOf(good), edit));
    });
    await ann.run('push', '--force');
    assertRefused(await bob.try('fetch'), 4, problem);
  }
  assertRefused(await ann.try('push', bob.store), 4, /from this push is invalid/);
  assert.deepEqual([ref(bob.store, 'remotes/origin/main'), ref(bob.store, 'heads/main')], [good, good]);

  await bob.run('push', '--force');
  flipByte(filesUnder(join(remote, 'packs')).find((file) => fs.statSync(file).size > 50_000));
  assertRefused(await cy.try('clone', remote, cy.store), 4, /is missing or damaged in/);
  assert.equal(fs.existsSync(cy.store), false);
});

test('large blobs come in answers of bounded size, from a store and from a bare remote', async (t) => {
  const { ann, bob, remote } = cast(t);
  const values = Array.from({ length: 5 }, (_, index) => seededBytes(index, FULL_ANSWER_BYTES / 4));
  const store = await openKeyValueStore(ann.store, { create: true });
  for (const [index, value] of values.entries()) store.dataset('data').put(`${index}`, value);
  store.commit('large');
  await store.close();
  await ann.run('push', remote);
  const hashes = values.map((value) => hash('sha256', value));
  const connector = new Connector({ ...DEFAULT_REMOTE_SETTINGS, program: [process.execPath, VARVE] }, []);
  t.after(() => connector.close());
  for (const url of [ann.store, remote]) {
    assert.equal([...recordsIn(await (await connector.open(url)).read(hashes))].length, 4, url);
  }
  assert.ok((await bob.clone(remote)).bytes > 5 * values[0].length);
  for (const file of filesUnder(join(bob.store, 'packs'))) fs.rmSync(file);
  assert.match(await bob.run('check', '--repair'), /fetched 5 blobs from origin/);
});

test('lists of remotes and peers that an editor saved with a byte-order mark are read', (t) => {
  const store = scratch(t);
  const key = `ed25519:${'A'.repeat(43)}`;
  const remotes = [{ name: 'origin', url: '/there', cost: 1 }];
  for (const encoding of ['utf8', 'utf16le']) {
    const save = (name, text) => fs.writeFileSync(join(store, name), `\ufeff${text}\r\n`, encoding);
    save('remotes.json', JSON.stringify({ format: 1, remotes }));
    save('peers', `${key} ann`);
    assert.deepEqual([readRemotes(store), readPeers(store)], [remotes, [{ key, name: 'ann' }]]);
  }
});

test('pruned versions travel without their trees', async (t) => {
  const { ann, bob, remote } = cast(t);
  const old = ann.snapshot({ big: seededBytes('old', 500_000) });
  ann.snapshot({ big: 'small' });
  await ann.run('prune', '--keep-last', '1');
  await ann.run('gc', '--expire-now');
  await ann.publish(remote, { more: 'more' });
  assert.equal((await bob.clone(remote)).versions, 3);
  assert.ok(withRepository(bob.store, (repository) => repository.isPruned(old)));
  await bob.run('check');
  await bob.run('gc', '--remote', 'origin', '--expire-now');
  await bob.run('check', '--remote', 'origin');
});

test('a bundle is cloned or pulled, and names a missing base', async (t) => {
  const { ann, bob, cy, directory } = cast(t);
  const [whole, rest] = ['whole.bundle', 'rest.bundle'].map((name) => join(directory, name));
  const base = ann.snapshot({ big: seededBytes('big', 500_000) });
  await ann.run('bundle', 'create', whole, 'main');
  ann.snapshot({ b: 'b' });
  ann.snapshot({ c: 'c' });
  const made = await ann.json('bundle', 'create', rest, `${base}..main`);
  assert.deepEqual([made.versions, made.bases, made.bytes < 20_000], [2, [base], true]);

  const named = new RegExp(`builds on version ${base.slice(0, 12)}`);
  assertRefused(await bob.try('clone', rest, bob.store), 1, named);
  cy.snapshot({ unrelated: 'x' });
  assertRefused(await cy.try('pull', rest), 1, named);
  await bob.clone(whole);
  assert.equal((await bob.json('pull', rest)).outcome, 'fast-forward');
  assert.deepEqual(contents(bob.store), contents(ann.store));
  assertRefused(await bob.try('push'), 1, /is a bundle, which cannot be changed/);
  fs.truncateSync(rest, made.bytes - 10);
  assertRefused(await bob.try('pull', rest), 4, /cut short or damaged/);
});

test('bad addresses and places get one sentence, and change nothing', async (t) => {
  const { ann, bob, directory, remote } = cast(t);
  ann.snapshot({ a: 'a' });
  fs.writeFileSync(join(bob.home, 'letter'), 'hello there');
  const refusals = [
    [['push'], 1, /there is no remote "origin"/],
    [['push', bob.home], 1, /is not empty, and is not a Varve remote/],
    [['remote', 'add', 'x', 'ssh://-oProxyCommand=touch/path'], 2, /is not the address of a remote/],
    [['remote', 'add', 'x', 'ssh://a$(b)/path'], 2, /is not the address of a remote/],
    [['remote', 'add', 'x', 'https://example/path'], 2, /is not the address of a remote/],
    [['remote', 'add', 'x', 'host:path'], 2, /could be a host or a path/],
    [['remote', 'add', 'a/b', remote], 2, /cannot name a remote/],
    [['clone', remote, bob.store], 1, /there is no remote at/],
    [['clone', join(bob.home, 'letter'), bob.store], 1, /is not a Varve bundle/],
    [['clone', ann.store, directory], 1, /is not an empty directory/],
  ];
  await Promise.all(
    refusals.map(async ([args, code, message]) => assertRefused(await ann.try(...args), code, message)),
  );
  assert.deepEqual(fs.readdirSync(bob.home), ['letter', 'work']);
  assert.deepEqual(await ann.json('remote'), []);
});

test('a remote that has vanished is made anew only on request', async (t) => {
  const { ann, bob, remote } = cast(t);
  await ann.publish(remote, { 'a.txt': 'a\n' });
  fs.rmSync(remote, { recursive: true });
  assertRefused(
    await ann.try('push', '--force'),
    1,
    /origin was in use, but there is nothing at/,
    /--recreate/,
  );
  assert.ok(!fs.existsSync(remote));
  await ann.run('push', '--recreate');
  await bob.clone(remote);
  assert.deepEqual(contents(bob.store), contents(ann.store));
});
