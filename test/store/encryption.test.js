import assert from 'node:assert/strict';
import { hash, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { test } from 'node:test';
import Sqlite from 'better-sqlite3';
import { Refs } from '#varve/dag/refs.js';
import { BlobCodec } from '#varve/store/blob-codec.js';
import { parseWrappedKey, subkey } from '#varve/store/keys.js';
import { newKey, unwrapKey } from '#varve/store/passphrase.js';
import { Repository } from '#varve/volume/repository.js';
import { scratch } from '../support/varve.js';

const CHEAP = { N: 1024, r: 8, p: 1 };
const [key, otherKey] = [newKey('one', CHEAP), newKey('one', CHEAP)];

function encoded(codec, bytes) {
  const blob = codec.encode(codec.name(bytes), bytes);
  return { ...blob, payload: Buffer.from(blob.payload) };
}

test('names and boundaries depend on the key, and equal blobs share a name but no ciphertext', () => {
  const [codec, other] = [new BlobCodec(key), new BlobCodec(otherKey)];
  const bytes = randomBytes(500);
  assert.equal(new Set([codec.name(bytes), other.name(bytes), hash('sha256', bytes)]).size, 3);
  assert.equal(new Set([codec.boundarySeed, other.boundarySeed, 0]).size, 3);
  const copies = Array.from({ length: 3000 }, () => encoded(codec, bytes));
  assert.equal(new Set(copies.map((blob) => blob.hash)).size, 1);
  assert.equal(new Set(copies.map((blob) => blob.payload.toString('hex', 0, 12))).size, copies.length);
});

test('a change to any byte or field of a record is detected', () => {
  const codec = new BlobCodec(key);
  for (const bytes of [Buffer.alloc(0), randomBytes(100), Buffer.alloc(5000, 'text')]) {
    const blob = encoded(codec, bytes);
    assert.deepEqual(codec.decode(blob), bytes);
    const forgeries = [
      ...[...blob.payload.keys()].map((at) => ({
        payload: blob.payload.map((b, i) => (i === at ? b ^ 1 : b)),
      })),
      { payload: blob.payload.subarray(0, -1) },
      { payload: blob.payload.subarray(0, 5) },
      { encoding: blob.encoding ^ 1 },
      { encoding: 0, payload: bytes },
      { plainLength: blob.plainLength + 1 },
      { hash: codec.name(Buffer.from('another')) },
      encoded(new BlobCodec(otherKey), bytes),
      encoded(new BlobCodec(), bytes),
    ];
    for (const forged of forgeries)
      assert.throws(() => codec.decode({ ...blob, ...forged }), { code: 'damaged' });
  }
});

test('a sealed thing opens only for its own purpose and context', () => {
  const sealed = subkey(key, 'a').seal('here', Buffer.from('secret'));
  assert.equal(subkey(key, 'a').open('here', sealed).toString(), 'secret');
  assert.equal(subkey(key, 'a').open('there', sealed), undefined);
  assert.equal(subkey(key, 'b').open('here', sealed), undefined);
});

test('a wrapped key opens with either normal form, and a forged cost is refused', () => {
  const made = newKey('caf\u00e9', CHEAP);
  assert.deepEqual(unwrapKey(parseWrappedKey(made.wrapped), 'cafe\u0301'), made);
  assert.equal(unwrapKey(made.wrapped, 'cafe'), undefined);
  for (const forged of [{ N: 2 ** 30 }, { N: 3000 }, { p: 1e6 }, { r: 0 }, { salt: 'zz' }, { kdf: 'md5' }]) {
    assert.equal(parseWrappedKey({ ...made.wrapped, ...forged }), undefined);
  }
});

test('sealed refs list as plain ones do, and a row that is moved is detected', (t) => {
  const directory = scratch(t);
  const [plain, sealed] = [
    new Refs(join(directory, 'plain.db')),
    new Refs(join(directory, 'sealed.db'), key),
  ];
  const names = [
    'tags/b',
    'tags/a/x',
    'tags/a',
    'tags/ab',
    'tags/\uffee',
    'tags/\u{1f600}',
    'checkpoints/a/b:01',
  ];
  for (const refs of [plain, sealed]) {
    refs.update([...names, 'checkpoints/a:02'].map((name) => refs.change(name, `value of ${name}`)));
  }
  for (const prefix of [
    '',
    'ta',
    'tags/',
    'tags/a',
    'tags/a/',
    'checkpoints/a:',
    'checkpoints/a/b:0',
    'none/',
  ]) {
    assert.deepEqual([...sealed.list(prefix)], [...plain.list(prefix)], prefix);
  }
  for (const file of ['sealed.db', 'sealed-copy.db']) {
    const database = new Sqlite(join(directory, file));
    database.exec("UPDATE refs SET value = (SELECT max(value) FROM refs WHERE name < 'd') WHERE name > 't'");
    database.close();
  }
  assert.throws(() => sealed.get('tags/b'), { code: 'damaged' });
  for (const open of [plain, sealed]) open.close();
});

test('a store opens with its own key and no other', (t) => {
  const [path, plain] = ['sealed', 'plain'].map((name) => join(scratch(t), name));
  Repository.create({ path, key });
  Repository.create({ path: plain });
  Repository.open(JSON.parse(JSON.stringify({ path, key }))).close();
  assert.throws(() => Repository.open({ path }), /no key was given/);
  assert.throws(() => Repository.open({ path, key: otherKey }), /not its key/);
  assert.throws(() => Repository.open({ path: plain, key }), /not encrypted/);
});
