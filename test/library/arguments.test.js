// What plain JavaScript can pass, and what is left of a store once it is closed.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { cloneVolume, openKeyValueStore, openSchemeStore, openVolume, VarveError } from 'varve';
import { collected, workshop } from './support.js';

/** Its root is one blob of text. */
const NOTE = {
  name: 'note',
  empty: (store) => store.put(Buffer.alloc(0)),
  apply: (store, _root, edit) => store.put(Buffer.from(edit)),
  diff: (_store, from, to) => (from === to ? [] : [to]),
  merge: (_store, { ours }) => ({ root: ours, conflicts: [] }),
  validate: () => [],
  walk: (_store, root, visitor) => visitor.data(root),
};

/** Arguments that would do, for each method. None of `WRONG` would do in the place of any of them. */
const WRONG = [null, -1.5, Symbol('s'), Object.assign(Object.create(null), { typo: 1 }), [5]];
const SHARED = {
  head: [],
  version: ['HEAD'],
  log: ['HEAD'],
  mergeBases: ['HEAD', 'HEAD'],
  isAncestor: ['HEAD', 'HEAD'],
  divergence: ['HEAD', 'HEAD'],
  branches: [],
  tags: [],
  createBranch: ['new', 'HEAD'],
  deleteBranch: ['-1.5'],
  createTag: ['new', 'HEAD'],
  deleteTag: ['null'],
  switch: ['main'],
  addRemote: ['origin', '/nowhere'],
  push: ['origin', { force: true }],
  fetch: ['origin'],
  gc: [{ expireNow: true }],
  diff: ['HEAD', 'HEAD'],
};
const FILES = { stat: ['f'], list: [''], readFile: ['f', 'utf8'], read: ['f', { start: 0, end: 1 }] };
const VOLUME = {
  ...SHARED,
  ...FILES,
  at: ['HEAD'],
  writeFile: ['f', 'new', { mode: 0o600, append: true }],
  mkdir: ['d'],
  symlink: ['f', 'd/link'],
  chmod: ['f', 0o600],
  rename: ['f', 'g'],
  remove: ['f', { recursive: true }],
  flush: [],
  snapshot: ['message'],
  restore: ['HEAD', ['f']],
  merge: ['HEAD', { message: '', prefer: 'ours', dryRun: true }],
  conflicts: [],
  resolve: [['f'], 'ours'],
  abortMerge: [],
  mount: ['/nowhere', { branch: 'main', at: 'HEAD', readOnly: true, allowOther: true }],
};
const COMMITTING = { ...SHARED, commit: [''], discard: [], merge: ['HEAD', { message: '', choose() {} }] };
const KEY_VALUE = { ...COMMITTING, dataset: ['d'], datasets: [], batch: [[]], at: ['HEAD'] };
const RANGE = { prefix: '', from: '', until: '' };
const DATASET = {
  get: ['k'],
  put: ['k', 'v'],
  delete: ['k'],
  count: [RANGE],
  scan: [{ ...RANGE, reverse: true }],
};

async function assertFails(object, name, args, code, message) {
  const call = async () => {
    const result = await object[name](...args);
    if (result?.next) await collected(result);
  };
  const what = `${name} ${inspect(args)}`;
  await assert.rejects(
    call,
    (error) => {
      assert.ok(error instanceof VarveError && error.code === code, `${what}: ${error.stack}`);
      assert.match(error.message, message, what);
      return true;
    },
    what,
  );
}

async function assertChecked(object, calls) {
  for (const [name, args] of Object.entries(calls)) {
    for (const [index, right] of args.entries()) {
      const options = right.constructor === Object ? Object.keys(right) : [];
      const wrongOptions = options.flatMap((option) => WRONG.map((value) => ({ [option]: value })));
      for (const wrong of [...WRONG, ...wrongOptions])
        await assertFails(
          object,
          name,
          args.with(index, wrong),
          'usage',
          /must be .*, and not |no option "typo"/,
        );
    }
  }
}

/** Checks every argument, that the history stays as it was, and then that every call is refused after a close. */
async function assertGuarded(store, ...parts) {
  const state = async () => [await store.branches(), await store.tags(), await collected(store.diff())];
  const before = await state();
  for (const [object, calls] of parts) await assertChecked(object, calls);
  assert.deepEqual(await state(), before);
  const unfinished = store.log();
  await unfinished.next();
  await Promise.all([store.close(), store.close()]);
  await assert.rejects(unfinished.next(), { code: 'refused' });
  for (const [object, calls] of parts) {
    for (const [name, args] of Object.entries(calls))
      await assertFails(object, name, args, 'refused', /is closed/);
  }
}

test('a volume refuses wrong arguments, and everything once it is closed', async (t) => {
  const volume = await workshop(t).open(openVolume, ':memory:');
  await volume.writeFile('f', 'kept');
  await volume.snapshot();
  await volume.writeFile('f', 'edited');
  for (const path of ['a\0b', '\ud800', Buffer.from('a')])
    await assertFails(volume, 'mkdir', [path], 'usage', /a path must/);
  await assertFails(volume, 'snapshot', ['', { tag: 'v1' }], 'usage', /takes no options/);
  await assertFails(volume, 'list', ['', { recursive: true }], 'usage', /takes no options/);
  await assertFails(volume, 'diff', ['HEAD', undefined, { patch: true }], 'usage', /takes no options/);
  await assertFails(volume, 'mkdir', ['x'.repeat(256)], 'refused', /too long/);
  for (const target of ['', 'a\0'])
    await assertFails(volume, 'symlink', [target, 'link'], 'usage', /target must/);
  await assertFails(volume, 'writeFile', ['f', ['a', 5]], 'usage', /text or bytes/);
  await assertFails(volume, 'restore', ['HEAD', []], 'usage', /one or more/);
  assert.equal(String(await volume.readFile('f')), 'edited');
  const reading = volume.at('HEAD').read('f');
  await reading.next();
  await assertGuarded(volume, [volume, VOLUME], [volume.at('HEAD'), FILES]);
  await reading.return();
});

test('so does a key-value store', async (t) => {
  const store = await workshop(t).open(openKeyValueStore, ':memory:');
  const set = store.dataset('d');
  set.put('k', 'kept');
  store.commit();
  await assertFails(set, 'put', ['\ud800', ''], 'usage', /valid Unicode/);
  const scan = set.scan();
  await assertGuarded(store, [store, KEY_VALUE], [set, DATASET]);
  scan.return();
});

test('so does the store of a Scheme, which cannot give a root that is not stored', async (t) => {
  const { place } = workshop(t);
  const roots = { lazy: Promise.resolve(), absent: '0'.repeat(64) };
  const apply = (store, root, edit) =>
    Object.hasOwn(roots, edit) ? roots[edit] : NOTE.apply(store, root, edit);
  const store = await openSchemeStore({ ...NOTE, apply }, place('store'), { create: true });
  store.apply('kept');
  store.commit();
  for (const edit of Object.keys(roots))
    await assertFails(store, 'apply', [edit], 'usage', /root that the Scheme's apply/);
  await assertFails(store, 'apply', [5], 'usage', /Scheme's apply threw/);
  const root = store.root();
  await assertGuarded(
    store,
    [store, { ...COMMITTING, root: ['HEAD'] }],
    [store.blobs, { get: [root], has: [root] }],
  );
});

test('wrong arguments make no store', async (t) => {
  const { place } = workshop(t);
  const openers = { openVolume, openKeyValueStore, cloneVolume, openSchemeStore };
  const options = { branch: '', readOnly: true, passphrase: '', author: '', keyFile: '', ssh: [] };
  await assertChecked(openers, {
    openVolume: [place('new'), { ...options, create: true }],
    openKeyValueStore: [place('new'), {}],
    cloneVolume: [place('remote'), place('new'), { ...options, lazy: true }],
  });
  const create = (more, code, message) =>
    assertFails(openers, 'openVolume', [place('new'), { create: true, ...more }], code, message);
  await create({ passPhrase: 'secret' }, 'usage', /no option "passPhrase"/);
  await create({ readOnly: true }, 'usage', /cannot go together/);
  await create({ branch: 'idea' }, 'not-found', /no branch "idea"/);
  const schemes = [{ name: 5 }, { name: 'filesystem' }, { walk: undefined }, { empty() {} }].map((each) => ({
    ...NOTE,
    ...each,
  }));
  for (const scheme of [...WRONG, ...schemes])
    await assertFails(
      openers,
      'openSchemeStore',
      [scheme, place('new'), { create: true }],
      'usage',
      /Scheme/,
    );
  assert.deepEqual(fs.readdirSync(place('')), []);
});

test('a path on the host that starts with ~ is refused', async () => {
  const refused = { code: 'usage', message: /starts with "~"/ };
  await assert.rejects(openVolume('~/a.varve', { create: true }), refused);
  await assert.rejects(openVolume(':memory:', { keyFile: '~/key' }), refused);
  const volume = await openVolume(':memory:');
  await assert.rejects(volume.addRemote('origin', '~/backup'), refused).finally(() => volume.close());
});

test('a path that ends with a slash never becomes a file', async (t) => {
  const volume = await workshop(t).open(openVolume, ':memory:');
  await volume.writeFile('file', 'text');
  await assert.rejects(volume.writeFile('a/b/', 'text'), { code: 'refused', message: /a\/b\/: .*directory/ });
  await assert.rejects(volume.symlink('file', 'c/.'), { code: 'refused', message: /directory/ });
  await assert.rejects(volume.rename('file', 'd/'), { code: 'refused', message: /not a directory/ });
  await volume.mkdir('e/');
  await volume.rename('e/', 'f/');
  assert.deepEqual(await collected(volume.list()), [
    { name: 'f', type: 'directory' },
    { name: 'file', type: 'file' },
  ]);
});
