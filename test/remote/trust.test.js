import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { DirectoryBackend } from '#varve/remote/backend/directory.js';
import { Manifest } from '#varve/remote/objects/manifest.js';
import { assertRefused } from '../support/varve.js';
import { cast, ref } from './people.js';

async function tamper(remote, change) {
  const manifest = new Manifest(remote, new DirectoryBackend(remote));
  await manifest.unlock(undefined);
  await manifest.update((state) => ({ ...state, heads: change(state.heads) }));
}

test('a key is made on first need, under XDG_CONFIG_HOME, for its owner alone', async (t) => {
  const { ann } = cast(t);
  ann.env.XDG_CONFIG_HOME = join(ann.home, 'elsewhere');
  const [first, second] = await Promise.all([ann.json('key', 'show'), ann.json('key')]);
  assert.deepEqual(first, second);
  assert.equal(first.file, join(ann.home, 'elsewhere/varve/key'));
  assert.equal(fs.statSync(first.file).mode & 0o777, 0o600);
  fs.writeFileSync(first.file, 'rubbish');
  assertRefused(await ann.try('key', 'show'), 1, /cannot use your key .*: it is damaged/);
});

test('with peers listed, heads from other keys are refused by name', async (t) => {
  const { ann, bob, cy, remote } = cast(t);
  await ann.publish(remote, { a: 'a' });
  const [annKey, cyKey] = [(await ann.json('key')).key, (await cy.json('key')).key];
  assertRefused(await bob.try('clone', remote, bob.store, '--peer', cyKey), 1, /signed by an unknown key/);
  await bob.clone(remote, '--peer', annKey);
  bob.snapshot({ b: 'own heads need no listing' });
  await bob.run('push');
  await bob.run('fetch');

  await cy.clone(remote);
  const theirs = cy.snapshot({ c: 'c' });
  await cy.run('push');
  const unknown = new RegExp(`branch main of origin .* is signed by an unknown key, ${cyKey}`);
  assertRefused(await bob.try('pull'), 1, unknown, /varve peer add/);
  assertRefused(await cy.try('push', bob.store), 1, /admits only its peers/);
  assertRefused(await bob.try('peer', 'add', 'cy', 'ed25519:short'), 2, /is not a public key/);
  await bob.run('peer', 'add', 'cy', cyKey);
  assert.deepEqual(
    (await bob.json('peer', 'list')).map(({ key }) => key),
    [annKey, cyKey],
  );
  assert.equal((await bob.json('pull')).id, theirs);
  await bob.run('peer', 'remove', 'cy');
  assertRefused(await bob.try('fetch'), 1, unknown);
  await bob.run('bundle', 'create', join(bob.home, 'own.bundle'));
  await bob.run('pull', join(bob.home, 'own.bundle'));
  // A store signs its heads with the key of whoever serves it, which here is Bob's own.
  await bob.run('pull', cy.store);
});

test('a forged, unsigned or replayed head is refused by name', async (t) => {
  const { ann, bob, remote } = cast(t);
  await ann.publish(remote, { a: 'a' });
  const [old, oldManifest] = [ref(ann.store, 'heads/main'), fs.readFileSync(join(remote, 'manifest'))];
  const current = ann.snapshot({ a: 'b' });
  await ann.run('push');
  await bob.clone(remote, '--peer', (await ann.json('key')).key);
  const honest = fs.readFileSync(join(remote, 'manifest'));
  const attacks = [
    [
      (heads) => ({ 'heads/main': { ...heads['heads/main'], id: old } }),
      /branch main of origin .* is forged/,
    ],
    [(heads) => ({ ...heads, 'tags/v9': heads['heads/main'] }), /tag v9 of origin .* is forged/],
    [() => ({ 'heads/main': { id: old, sequence: 2 ** 47 } }), /branch main of origin .* is not signed/],
  ];
  for (const [change, message] of attacks) {
    await tamper(remote, change);
    assertRefused(await bob.try('fetch'), 1, message);
    fs.writeFileSync(join(remote, 'manifest'), honest);
  }
  fs.writeFileSync(join(remote, 'manifest'), oldManifest);
  for (const person of [ann, bob]) {
    assertRefused(await person.try('fetch'), 1, /branch main of origin .* is a replay/, /--accept-older/);
  }
  assert.equal(ref(bob.store, 'remotes/origin/main'), current);
  await bob.run('fetch', '--accept-older');
  assert.equal(ref(bob.store, 'remotes/origin/main'), old);

  fs.rmSync(remote, { recursive: true });
  await ann.run('push', '--recreate');
  assertRefused(await bob.try('fetch'), 1, /origin is not the remote that it was/);
});
