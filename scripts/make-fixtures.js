// Makes the stores that every later release must open. It takes root and FUSE.
// usage: node scripts/make-fixtures.js RELEASE       Never replace the fixtures of a release that is out.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { openKeyValueStore } from '#varve/library/index.js';
import { describeTree } from '../test/support/describe-tree.js';
import { fillVariedTree } from '../test/support/varied-tree.js';
import { isRunning, scratch, shell, succeed, TestVolume, waitUntil } from '../test/support/varve.js';

const PASSPHRASE = 'fixture caf\u00e9';

const MANY = `mkdir many; for n in {1..120}; do echo "$n" > "many/entry-number-$n"; done
  for n in {1..30}; do ln many/entry-number-1 "many/another-name-$n"; done; head -c 3000 /dev/urandom > noise`;
const EDITS = `printf edited | dd of=docs/numbers bs=1 seek=100000 conv=notrunc status=none
  mv docs/deep moved; rm many/entry-number-2?; setfattr -n user.later -v yes islands`;
const ON_SIDE = 'echo side > side-file; rm pipe';
const ON_MAIN = 'echo main > main-file';
const UNFLUSHED = `echo unflushed > late; mkdir late-folder; mv main-file late-folder; ln -s late late-link
  rm -r empty many/entry-number-3; cp docs/numbers late-copy; truncate -s 150001 docs/numbers
  truncate -s 200000 docs/numbers; printf over | dd of=docs/numbers bs=1 seek=5 conv=notrunc status=none
  fallocate --punch-hole -o 8192 -l 4096 late-copy; chmod 600 noise; mv hard late-hard
  for n in {1..8}; do echo "$n" >> ledger; sync ledger; done`;

/** Gives whatever a step has changed a fixed time, so that the volume and its model agree. */
const stamped = (script) => `${script}
  find . -newermt 2020-01-01 ! -newermt 2200-01-01 -exec touch -h -d @1500000000.5 {} +`;

/** The test knows what is in it. */
async function makeKeyValueStore(path, passphrase) {
  const store = await openKeyValueStore(path, { create: true, ...(passphrase && { passphrase }) });
  const numbers = store.dataset('numbers');
  for (let number = 0; number < 500; number++) numbers.put(`key ${number}`, 'x'.repeat(4 * number));
  store.commit('Numbers');
  numbers.delete('key 7');
  store.commit('One less');
  await store.close();
}

async function makeFixture(directory, file, passphrase) {
  const env = passphrase && { VARVE_PASSPHRASE: passphrase };
  // What to expect comes from doing the same to an ordinary directory.
  const model = join(directory, 'model');
  const volume = new TestVolume(join(directory, 'work'), join(directory, 'store'));
  const versions = {};
  const record = (revision, message, ...command) => {
    const { id } = volume.json(...command, '-m', message);
    versions[revision] = { id, message, tree: describeTree(model, { mtimes: true }) };
  };
  const edit = (script, places = [model, volume.directory]) => {
    for (const place of places) shell(place, stamped(script));
  };

  fs.mkdirSync(model);
  fillVariedTree(model);
  edit(MANY, [model]);
  const mount = ['mount', volume.directory, '--store', volume.store, '--json', ...(env ? ['--encrypt'] : [])];
  const { pid } = JSON.parse(succeed(mount, { env }));
  record('v1', 'Imported', 'import', model);
  volume.run('tag', 'v1');
  edit(EDITS);
  record('releases/v2', 'Edited\n\nSecond line, caf\u00e9', 'snapshot', '--tag', 'releases/v2');
  volume.run('switch', '-c', 'topic/side');
  shell(directory, 'cp -a model before-side');
  edit(ON_SIDE);
  record('topic/side', 'On the side', 'snapshot');
  volume.run('switch', 'main');
  shell(directory, 'rm -r model; mv before-side model');
  edit(ON_MAIN);
  record('before-merge', 'On main', 'snapshot', '--tag', 'before-merge');
  edit(ON_SIDE, [model]);
  volume.run('merge', 'topic/side');
  edit('true');
  record('main', 'After the merge', 'snapshot');
  volume.run('bundle', 'create', join(directory, 'bundle'), 'main');
  volume.run('remote', 'add', 'origin', join(directory, 'remote'));
  volume.run('push');
  volume.run('remote', 'remove', 'origin');
  await makeKeyValueStore(join(directory, 'key-value'), passphrase);

  edit(UNFLUSHED, [model]);
  volume.shell(`${stamped(UNFLUSHED)}; sync late; kill -KILL ${pid}`);
  await waitUntil('the daemon is gone', () => !isRunning(pid));
  shell(directory, 'umount --lazy work; rm -rf store/mounts');
  assert.notEqual(
    shell(directory, 'find store/buffers -name "*.spool" -size +0'),
    '',
    'the buffer was flushed',
  );

  const expected = { passphrase, versions, working: describeTree(model, { mtimes: true }) };
  const json = JSON.stringify(expected, (_, value) => (typeof value === 'bigint' ? String(value) : value));
  fs.writeFileSync(join(directory, 'expected.json'), json);
  shell(
    directory,
    'tar -c --sort=name --exclude="*-shm" --exclude=store/reserve expected.json store remote bundle key-value | gzip -9 > fixture',
  );
  fs.copyFileSync(join(directory, 'fixture'), file);
}

const [release] = process.argv.slice(2);
if (release === undefined) throw new Error('name the release, such as 0.1');
const cleanups = [];
try {
  for (const [kind, passphrase] of [['plain'], ['encrypted', PASSPHRASE]]) {
    const file = fileURLToPath(new URL(`../test/fixtures/${release}-${kind}.tar.gz`, import.meta.url));
    await makeFixture(scratch({ after: (cleanup) => cleanups.push(cleanup) }), file, passphrase);
    console.log(`${file}: ${fs.statSync(file).size} bytes`);
  }
} finally {
  for (const cleanup of cleanups) cleanup();
}
