import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { DEFAULT_REMOTE_SETTINGS } from '#varve/dag/remote-settings.js';
import { parseAddress } from '#varve/remote/address.js';
import { PATIENT } from '#varve/remote/backend/retry.js';
import { ServedBackend } from '#varve/remote/backend/served.js';
import { Connection } from '#varve/remote/wire/connection.js';
import { newKey } from '#varve/store/passphrase.js';
import { freePort, startSshd } from '../support/sshd.js';
import { assertRefused, scratch, VARVE } from '../support/varve.js';
import { backendSuite } from './backend-suite.js';
import { cast, contents, manyFiles, snapshot } from './people.js';

const sshd = await startSshd();
after(() => sshd.stop());

backendSuite(
  'ssh',
  (t) => {
    const address = parseAddress(sshd.url(join(scratch(t), 'remote')));
    const { VARVE_SSH, VARVE_REMOTE_PROGRAM: remoteProgram } = sshd.env;
    const settings = { ...DEFAULT_REMOTE_SETTINGS, ssh: VARVE_SSH.split(' '), remoteProgram };
    return () => new ServedBackend(new Connection(address, settings, PATIENT));
  },
  1000,
);

test('a bare remote over ssh, at a path that a shell would trip on, admits only its peers', async (t) => {
  const { ann, bob, directory } = cast(t, sshd.env);
  const path = join(directory, `it's $(touch ${directory.replaceAll('/', '_')}) "é"; -x`);
  const files = manyFiles(100, 3000);
  await ann.publish(sshd.url(path), files);
  assert.ok(fs.existsSync(join(path, 'manifest')));
  await ann.run('-C', path, 'peer', 'add', 'ann', (await ann.json('key')).key);
  const { key } = await bob.json('key');
  assertRefused(
    await bob.try('clone', sshd.url(path), bob.store),
    1,
    /admits only its peers/,
    new RegExp(key),
  );
  await ann.run('-C', path, 'peer', 'add', 'bob', key);
  await bob.clone(sshd.url(path), '--lazy');
  await bob.mount();
  for (const [name, bytes] of Object.entries(files)) assert.deepEqual(fs.readFileSync(bob.path(name)), bytes);
});

test('an ordinary store is cloned and pushed to over ssh', async (t) => {
  const { ann, bob } = cast(t, sshd.env);
  ann.snapshot(manyFiles(100, 3000));
  await bob.clone(sshd.url(ann.store));
  bob.snapshot({ more: 'from bob' });
  await bob.run('push');
  assert.deepEqual(contents(ann.store), contents(bob.store));
});

test('an encrypted store is cloned over ssh, though its host has no passphrase', async (t) => {
  const { ann, bob } = cast(t, { ...sshd.env, VARVE_PASSPHRASE: 'open sesame' });
  const key = newKey('open sesame', { N: 1024, r: 8, p: 1 });
  snapshot({ path: ann.store, key }, manyFiles(20, 3000));
  await bob.clone(sshd.url(ann.store));
  assert.deepEqual(contents({ path: bob.store, key }), contents({ path: ann.store, key }));
  snapshot({ path: bob.store, key }, { more: 'from bob' });
  assertRefused(await bob.try('push'), 1, /is locked/, /mount it/);
  await ann.mount();
  await bob.run('push');
  assert.equal(fs.readFileSync(ann.path('more'), 'utf8'), 'from bob');
});

test('serve can be confined and read-only, and failures name their cause', async (t) => {
  const { ann, bob, cy, remote } = cast(t, sshd.env);
  await ann.publish(remote, { a: 'a' });
  const program = (person, script) => {
    person.env.VARVE_REMOTE_PROGRAM = join(person.home, 'program');
    fs.writeFileSync(person.env.VARVE_REMOTE_PROGRAM, `#!/bin/sh\n${script}\n`, { mode: 0o700 });
  };
  program(bob, `exec '${process.execPath}' '${VARVE}' serve --read-only '${remote}'`);
  assertRefused(await bob.try('clone', sshd.url(`${remote}/../ann/work.varve`), bob.store), 1, /is outside/);
  await bob.clone(sshd.url(remote));
  bob.snapshot({ b: 'b' });
  assertRefused(await bob.try('push'), 1, /is served read-only/);

  program(cy, 'echo Welcome to this host; exec cat');
  assertRefused(await cy.try('clone', sshd.url(remote), cy.store), 1, /answered "Welcome to this host"/);
  cy.env.VARVE_REMOTE_PROGRAM = join(cy.home, 'absent');
  assertRefused(await cy.try('clone', sshd.url(remote), cy.store), 1, /cannot run Varve/, /install Varve/);
  const closed = `ssh://127.0.0.1:${await freePort()}/x`;
  assertRefused(await cy.try('clone', closed, cy.store), 1, /cannot reach .*Connection refused/);
});
