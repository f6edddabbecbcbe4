import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { parseAddress } from '#varve/remote/address.js';
import { PATIENT } from '#varve/remote/backend/retry.js';
import { S3Backend } from '#varve/remote/backend/s3.js';
import { writeSetting } from '#varve/store/settings.js';
import { S3Proxy, startS3 } from '../support/s3.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { assertRefused, unmountHere, waitUntil } from '../support/varve.js';
import { backendSuite } from './backend-suite.js';
import { cast, contents, manyFiles, Person, ref } from './people.js';

const s3 = await startS3();
after(() => s3.stop());

let places = 0;
const newUrl = () => `s3://${s3.bucket}/some place/${places++}`;
const isPack = ({ url }) => url.includes('/packs/');

async function throughProxy(t) {
  const proxy = await S3Proxy.start(s3.env.AWS_ENDPOINT_URL);
  const people = cast(t, { ...s3.env, AWS_ENDPOINT_URL: proxy.endpoint });
  t.after(() => proxy.stop());
  return { proxy, url: newUrl(), ...people };
}

backendSuite(
  's3',
  () => {
    const address = parseAddress(newUrl());
    return () => new S3Backend(address, PATIENT, 10);
  },
  10,
);

test('of eight racing pushes one wins, and the others are told to pull', async (t) => {
  const { ann, directory } = cast(t, s3.env);
  await ann.publish(newUrl(), { a: 'a' });
  const rivals = Array.from({ length: 8 }, (_, index) => new Person(directory, `rival${index}`, s3.env));
  const heads = rivals.map((rival) => {
    fs.cpSync(ann.store, rival.store, { recursive: true });
    return rival.snapshot({ a: rival.home });
  });
  const results = await Promise.all(rivals.map((rival) => rival.try('push')));
  const losers = results.filter(({ status }) => status !== 0);
  assert.equal(losers.length, 7);
  for (const result of losers) assertRefused(result, 1, /has versions that yours lacks/, /varve pull/);
  await ann.run('fetch');
  assert.equal(ref(ann.store, 'remotes/origin/main'), heads[results.findIndex(({ status }) => status === 0)]);
});

test('small changes and lazy reads take few requests, and a silent remote holds up nothing else', async (t) => {
  const { ann, bob, proxy, url, remote } = await throughProxy(t);
  const files = { ...manyFiles(2000, 2000), ...manyFiles(30, 500_000, 'large') };
  await ann.publish(url, files);
  ann.snapshot({ 'many/5': seededBytes('edit', 20_000) });
  const edit = await proxy.measure(() => ann.run('push'));
  assert.ok(edit.requests <= 15 && edit.bytes < 200_000, JSON.stringify(edit));

  const read = (name) => fs.promises.readFile(bob.path(name));
  const first = await proxy.measure(async () => {
    await bob.clone(url, '--lazy');
    writeSetting(bob.store, 'remote.timeout', '5s');
    await bob.mount();
    assert.deepEqual(await read('many/1000'), files['many/1000']);
  });
  assert.ok(first.bytes < 600_000, JSON.stringify(first));
  const all = await proxy.measure(async () => {
    for (const name of await fs.promises.readdir(bob.path('many'))) await read(`many/${name}`);
  });
  assert.ok(all.requests < 2000 / 20, JSON.stringify(all));

  await ann.pushHere(remote, 'main');
  await bob.run('remote', 'add', 'near', remote, '--cost', '1');
  const cheap = await proxy.measure(async () => assert.deepEqual(await read('large/15'), files['large/15']));
  assert.equal(cheap.requests, 0);
  await bob.run('remote', 'remove', 'near');

  await fs.promises.stat(bob.path('large/29'));
  const held = [];
  proxy.meddle = () => new Promise((resolve) => held.push(resolve));
  let outcome;
  const missing = read('large/29')
    .catch(({ code }) => code)
    .then((result) => (outcome = result));
  await waitUntil('the fetch is under way', () => held.length > 0);
  fs.writeFileSync(bob.path('new'), 'written meanwhile');
  assert.equal(outcome, undefined);
  assert.equal(await missing, 'EIO');
  proxy.meddle = () => undefined;
  await waitUntil('the file reads', () =>
    read('large/29').then(
      (bytes) => bytes.equals(files['large/29']),
      () => false,
    ),
  );
  await unmountHere(bob.work);
});

test('failed requests are retried, lost answers do no harm, and killed transfers resume', async (t) => {
  const { ann, bob, proxy, url } = await throughProxy(t);
  ann.snapshot({ big: seededBytes('big', 40_000_000) });
  await ann.run('remote', 'add', 'origin', url);
  let [packs, listings] = [0, 0];
  proxy.meddle = (request) => {
    if (isPack(request)) return ++packs > 1 ? 'hang' : undefined;
    // The second write of the manifest enters the first pack in the index.
    if (request.method === 'PUT' && request.url.includes('/manifest') && ++listings === 2)
      return 'lose the answer';
    if (listings > 2) pushing.child.kill('SIGKILL');
  };
  const pushing = ann.start('push');
  assert.equal((await pushing.done).signal, 'SIGKILL');

  let count = 0;
  proxy.meddle = ({ method, url }) => {
    if (++count % 4 === 0) return 'fail';
    return method === 'PUT' && url.includes('/manifest') && count % 2 === 1 ? 'lose the answer' : undefined;
  };
  const resumed = await ann.json('push');
  assert.ok(resumed.bytes < 24_000_000, `${resumed.bytes} bytes`);

  // The first ranges of data arrive, and then the server turns the clone away.
  const mark = proxy.bytes;
  proxy.meddle = async (request) => {
    const [, start, end] = /(\d+)-(\d+)/.exec(request.headers.range ?? '') ?? [];
    return isPack(request) && end - start > 1_000_000 && ++ranges > 3 ? 'fail' : undefined;
  };
  let ranges = 0;
  assertRefused(await bob.try('clone', url, bob.store), 1, /cannot reach .* 503/);
  assertRefused(await bob.try('log'), 1, /is an unfinished clone of s3:/, /again/);
  proxy.meddle = () => undefined;
  assert.ok((await bob.clone(url)).bytes < 30_000_000, `after ${proxy.bytes - mark} bytes`);
  assert.deepEqual(contents(bob.store), contents(ann.store));
});

test('a server that ignores conditions is found out before anything is written', async (t) => {
  const { ann, proxy, url } = await throughProxy(t);
  ann.snapshot({ a: 'a' });
  for (const header of ['if-none-match', 'if-match']) {
    const written = [];
    proxy.meddle = ({ method, url, headers }) => {
      if (method === 'PUT' && !url.includes('/conditions')) written.push(url);
      return header in headers ? 'accept' : undefined;
    };
    assertRefused(await ann.try('push', url), 1, /ignores conditional writes, so a push could be lost/);
    assert.deepEqual(written, []);
  }
});

test('profiles work, and wrong or missing credentials and buckets are named', async (t) => {
  const { AWS_ACCESS_KEY_ID: id, AWS_SECRET_ACCESS_KEY: secret, AWS_ENDPOINT_URL } = s3.env;
  const { ann } = cast(t, { AWS_ENDPOINT_URL });
  const url = newUrl();
  ann.snapshot({ a: 'a' });
  assertRefused(await ann.try('push', url), 1, /found no credentials/, /AWS_PROFILE/);
  fs.mkdirSync(join(ann.home, '.aws'));
  const profile = (name, key) => `[${name}]\naws_access_key_id = ${id}\naws_secret_access_key = ${key}\n`;
  fs.writeFileSync(
    join(ann.home, '.aws/credentials'),
    profile('default', 'wrong') + profile('right', secret),
  );
  assertRefused(await ann.try('push', url), 1, /refused access/);
  ann.env.AWS_PROFILE = 'right';
  await ann.run('push', url);
  assertRefused(await ann.try('push', 's3://no-such-bucket/x'), 1, /the bucket of .* does not exist/);
});
