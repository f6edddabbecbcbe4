import assert from 'node:assert/strict';
import { hash, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { givenPassphrase } from '#varve/cli/passphrase.js';
import { unwrapKey } from '#varve/store/passphrase.js';
import { readStoreDescription } from '#varve/store/store-directory.js';
import { assertRefused, scratch, shell, succeed, TestVolume, varve } from '../support/varve.js';

const PASSPHRASE = 'caf\u00e9 au lait';
const env = { VARVE_PASSPHRASE: PASSPHRASE };

/** Every name and every byte under a directory. */
function allBytes(directory) {
  const names = fs.readdirSync(directory, { recursive: true });
  const files = names.map((name) => join(directory, name)).filter((path) => fs.statSync(path).isFile());
  return Buffer.concat([Buffer.from(names.join('\n')), ...files.map((path) => fs.readFileSync(path))]);
}

const packsOf = (store) => fs.readdirSync(join(store, 'packs')).map((name) => join(store, 'packs', name));

test('an encrypted mount asks once, and leaves nothing readable', (t) => {
  const volume = new TestVolume(join(scratch(t), 'work'));
  const { pid } = JSON.parse(succeed(['mount', volume.directory, '--encrypt', '--json'], { env }));
  const { master } = unwrapKey(readStoreDescription(volume.store).encryption, PASSPHRASE);
  for (const part of ['environ', 'cmdline']) {
    const seen = fs.readFileSync(`/proc/${pid}/${part}`, 'utf8');
    assert.ok(!seen.includes(PASSPHRASE) && !seen.includes(master), part);
  }
  const noise = randomBytes(300_000);
  fs.writeFileSync(volume.path('SECRET-noise'), noise);
  volume.shell(`
    mkdir SECRET-folder && echo SECRET-content > SECRET-folder/SECRET-file && ln -s SECRET-target link
    setfattr -n user.SECRET -v SECRET-value SECRET-noise
    varve snapshot -m SECRET-message --tag SECRET-tag
    cp SECRET-noise copy && rm -r SECRET-folder && mkdir .varve/tags/SECRET-mkdir
    varve switch -c SECRET-branch && echo one > SECRET-clash && varve snapshot
    varve switch main && echo two > SECRET-clash && varve snapshot
    varve restore SECRET-tag SECRET-folder && echo SECRET-unsaved > late && varve snapshot
    varve merge SECRET-branch || test $? = 3`);
  assert.equal(volume.json('status').conflicts[0].path, 'SECRET-clash');
  assert.match(succeed(['-C', volume.store, 'log']), /SECRET-message/);
  volume.unmount();

  const stored = allBytes(volume.store);
  const secrets = ['SECRET', 'tester', 'heads/main', hash('sha256', 'main').slice(0, 32), PASSPHRASE, master];
  for (const secret of [...secrets, Buffer.from(master, 'hex'), noise.subarray(1000, 1016)]) {
    assert.ok(!stored.includes(secret), String(secret));
  }
  const packed = packsOf(volume.store).reduce((sum, pack) => sum + fs.statSync(pack).size, 0);
  assert.ok(packed < 1.2 * noise.length, 'the copy is stored once');

  const mount = ['mount', volume.directory];
  assertRefused(varve(mount), 1, /needs a passphrase/, /--passphrase-file.*VARVE_PASSPHRASE/);
  assertRefused(varve(mount, { env: { VARVE_PASSPHRASE: 'cafe au lait' } }), 1, /wrong passphrase/);

  const largest = packsOf(volume.store).find((pack) => fs.statSync(pack).size > noise.length);
  const bytes = fs.readFileSync(largest);
  bytes[150_000] ^= 1;
  fs.writeFileSync(largest, bytes);
  succeed(mount, { env: { VARVE_PASSPHRASE: PASSPHRASE.normalize('NFD') } });
  assert.equal(volume.read('late'), 'SECRET-unsaved\n');
  assert.throws(() => volume.read('SECRET-noise'), { code: 'EIO' });
  volume.unmount();
  assert.match(volume.log, /damaged at /);
  assert.ok(!allBytes(volume.store).includes('SECRET'));
});

test('key passwd changes no data, and the old passphrase opens nothing', (t) => {
  const directory = scratch(t);
  const [store, file] = [join(directory, 'store'), join(directory, 'new')];
  succeed(['init', store, '--encrypt'], { env });
  const { sealed } = readStoreDescription(store).encryption;
  const before = allBytes(join(store, 'packs'));
  fs.copyFileSync(join(store, 'varve.json'), join(store, 'varve.json.1.tmp'));
  fs.writeFileSync(file, 'another\r\n');
  succeed(['-C', store, 'key', 'passwd', '--new-passphrase-file', file], { env });
  assert.deepEqual(allBytes(join(store, 'packs')), before);
  assert.ok(!allBytes(store).includes(sealed));
  assertRefused(varve(['-C', store, 'status'], { env }), 1, /wrong passphrase/);
  assert.match(succeed(['--passphrase-file', '-', '-C', store, 'status'], { env, input: 'another' }), /main/);
});

test('a plain store is never taken for an encrypted one', (t) => {
  const volume = new TestVolume(join(scratch(t), 'work'));
  assertRefused(varve(['init', volume.store, '--encrypt']), 1, /needs a passphrase/);
  assertRefused(varve(['init', volume.store, '--passphrase-file', '-']), 2, /would not be encrypted/);
  assert.ok(!fs.existsSync(volume.store));
  succeed(['init', volume.store]);
  assertRefused(varve(['mount', volume.directory, '--encrypt'], { env }), 1, /is not encrypted/);
  assertRefused(volume.try('key', 'passwd'), 1, /is not encrypted/);
});

test('a passphrase file is read as any editor saves it, or refused with the cause', (t) => {
  const directory = scratch(t);
  const read = (bytes) => {
    const file = join(directory, hash('sha256', bytes));
    fs.writeFileSync(file, bytes);
    return givenPassphrase({ file, flag: '--passphrase-file' });
  };
  const wide = () => Buffer.from(`\ufeff${PASSPHRASE}\r\n`, 'utf16le');
  const endings = ['', '\n', '\r\n', '\r', '\n \n'].map((end) => PASSPHRASE + end);
  for (const form of [...endings, `\ufeff${PASSPHRASE}\r\n`, wide(), wide().swap16()]) {
    assert.equal(read(form), PASSPHRASE);
  }
  assert.equal(read(' spaces count \n'), ' spaces count ');
  assert.throws(() => read(Buffer.from(PASSPHRASE, 'latin1')), /is not UTF-8/);
  assert.throws(() => read('one\ntwo\n'), /more than one line/);
  assert.throws(() => read('\n'), /is empty/);
  assert.throws(() => read('x'.repeat(5000)), /too long/);
  assert.throws(() => givenPassphrase({ file: join(directory, 'none') }), /no such file/);
});

const TYPIST = `
import os, pty, sys
answers = sys.argv[1].split('|')
pid, terminal = pty.fork()
if pid == 0:
    os.execv(sys.argv[2], sys.argv[2:])
try:
    while shown := os.read(terminal, 4096):
        sys.stdout.buffer.write(shown)
        if shown.endswith(b': ') and answers:
            os.write(terminal, answers.pop(0).encode() + b'\\r')
except OSError:
    pass
print('exit', os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))`;

test('the prompt does not echo, asks twice for a new passphrase, and again after a wrong one', (t) => {
  const directory = scratch(t);
  fs.writeFileSync(join(directory, 'typist.py'), TYPIST);
  const type = (answers, args) =>
    shell(directory, `python3 typist.py $'${answers}' "$NODE" "$VARVE" ${args}`);
  assert.match(type('hunter2|hunter3', 'init --encrypt store'), /passphrases differ.*exit 1/s);
  assert.match(type('hun\\x03', 'init --encrypt store'), /exit -2/);
  const made = type('hunter2|hunterx\\x7f2', 'init --encrypt store');
  assert.match(made, /New passphrase.*Once more.*Made the store.*exit 0/s);
  const opened = type('hunter3|hunter2', '-C store --json status');
  assert.match(opened, /Try again.*"branch":"main".*exit 0/s);
  assert.doesNotMatch(made + opened, /hunter/);
});
