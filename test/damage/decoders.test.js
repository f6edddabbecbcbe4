// Set VARVE_FUZZ_ROUNDS for a longer run, and VARVE_FUZZ_SEED for another.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { crc32 } from 'node:zlib';
import { parseDuration, parseSize } from '#varve/base/quantities.js';
import { decodeVersion, encodeVersion } from '#varve/dag/version.js';
import { decodeEntry, encodeEntry } from '#varve/scheme/filesystem/directory-tree.js';
import { decodeChunk, encodeChunk, encodeLiteral, offsetKey } from '#varve/scheme/filesystem/file-tree.js';
import { blankInode, decodeInode, encodeInode } from '#varve/scheme/filesystem/inode.js';
import { encodeBranch, encodeLeaf, MapNode } from '#varve/scheme/map/node.js';
import { BlobCodec } from '#varve/store/blob-codec.js';
import { PACK_HEADER, RECORD_HEADER_BYTES, readRecord, writeRecord } from '#varve/store/pack-format.js';
import { newKey } from '#varve/store/passphrase.js';
import { PackScan } from '#varve/store/repair/pack-scan.js';
import { readSettings } from '#varve/store/settings.js';
import { readStoreDescription } from '#varve/store/store-directory.js';
import { aclForMode, aclPermissions } from '#varve/volume/posix/acl.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { scratch } from '../support/varve.js';
import { fuzz } from './fuzz.js';

const HASH = 'ab'.repeat(32);
const KEY = newKey('secret', { N: 1024, r: 1, p: 1 });
const CONTENTS = [seededBytes(1, 200), Buffer.from('compressible '.repeat(300)), Buffer.alloc(0)];

function recordOf(codec, bytes) {
  const blob = codec.encode(codec.name(bytes), bytes);
  const record = Buffer.alloc(RECORD_HEADER_BYTES + blob.payload.length);
  writeRecord(record, 0, blob);
  return record;
}

test('pack records, with a header checksum that is right', async () => {
  for (const codec of [new BlobCodec(), new BlobCodec(KEY)]) {
    await fuzz(
      'record',
      CONTENTS.map((bytes) => recordOf(codec, bytes)),
      (bytes) => {
        if (bytes.length >= RECORD_HEADER_BYTES) bytes.writeUInt32LE(crc32(bytes.subarray(0, 43)), 43);
        const blob = readRecord(bytes);
        const plain = blob && codec.decode(blob);
        assert.ok(plain === undefined || CONTENTS.some((content) => content.equals(plain)));
        return plain;
      },
    );
  }
});

test('a scan of a pack finds exactly the records that are whole', async (t) => {
  const [path, codec] = [join(scratch(t), 'pack'), new BlobCodec()];
  const records = Array.from({ length: 12 }, (_, index) =>
    recordOf(codec, seededBytes(index, 30 * index + 1)),
  );
  const scanned = (bytes) => {
    fs.writeFileSync(path, bytes);
    const scan = new PackScan(path, codec);
    const found = [...scan.records(true)].map(({ hash }) => hash);
    scan.close();
    const whole = records.filter((record) => bytes.includes(record, PACK_HEADER.length));
    assert.deepEqual(
      [...new Set(found)],
      whole.map((record) => readRecord(record).hash),
    );
    return scan.isDamaged ? undefined : found;
  };
  await fuzz('pack', [Buffer.concat([PACK_HEADER, ...records])], scanned, { cases: 400 });
});

test('map nodes', () => {
  const leaf = encodeLeaf(
    [
      ['a', Buffer.from('one')],
      ['bb', Buffer.alloc(0)],
      ['c', seededBytes(1, 130)],
    ],
    0,
  );
  const branch = encodeBranch(
    2,
    ['k', 'm'].map((lastKey) => ({ lastKey, hash: HASH, count: 300 })),
    0,
  );
  return fuzz('node', [leaf, branch], (bytes) => {
    const node = new MapNode(bytes);
    return node.keys.map((_, index) => node.children[index] ?? node.value(index));
  });
});

test('inodes, entries and chunk references', async () => {
  const inode = { ...blankInode(2, 0o120777, -5n), target: 'there', xattrs: new Map([['user.a', 'b']]) };
  await fuzz('inode', [encodeInode(inode), encodeInode(inode, HASH, HASH)], (bytes) => decodeInode(2, bytes));
  await fuzz('entry', [encodeEntry(inode)], decodeEntry);
  const chunk = { hash: HASH, length: 70_000 };
  await fuzz(
    'chunk',
    [encodeLiteral(Buffer.from('abc')), encodeChunk(chunk, 0, 70_000), encodeChunk(chunk, 5, 9)],
    (bytes) => {
      const { start, end, at, source } = decodeChunk([offsetKey(100_000), bytes]);
      assert.ok(start >= 0 && start < end && at + end - start <= source.length);
      return source;
    },
  );
});

test('versions', () => {
  const fields = {
    scheme: 's',
    root: HASH,
    parents: [HASH],
    generation: 2,
    time: 5,
    author: 'a',
    message: 'm',
    automatic: false,
  };
  return fuzz('version', [encodeVersion(fields)], (bytes) =>
    new Date(decodeVersion(HASH, bytes).time).toISOString(),
  );
});

test('descriptions with a checksum that is right, and settings', async (t) => {
  const store = scratch(t);
  const description = { format: 1, id: 'ab', scheme: 's', requires: ['encryption'], encryption: KEY.wrapped };
  const described = (bytes) => {
    const text = bytes.toString();
    fs.writeFileSync(join(store, 'varve.json'), `${text.slice(0, -1)},"checksum":${crc32(text)}}`);
    return readStoreDescription(store);
  };
  await fuzz('description', [JSON.stringify(description)], described, { cases: 600 });
  const configured = (bytes) => {
    fs.writeFileSync(join(store, 'config'), bytes);
    return readSettings(store);
  };
  const config = 'undo.keep = 7d # a week\ncache.size = "2GiB"\n';
  await fuzz('settings', [config, Buffer.from(`\ufeff${config}`, 'utf16le')], configured, {
    cases: 600,
    codes: ['refused'],
  });
});

test('quantities and ACLs', async () => {
  for (const [parse, sample] of [
    [parseDuration, '1h 30m'],
    [parseSize, '1.5 GiB'],
  ]) {
    const parsed = (bytes) => {
      const value = parse(bytes.toString());
      assert.ok(value >= 0, bytes.toString());
      return value;
    };
    await fuzz(parse.name, [sample], parsed, { codes: ['usage'] });
  }
  const acl = Buffer.from(
    '0200000001000600ffffffff02000400e803000004000400ffffffff10000400ffffffff20000400ffffffff',
    'hex',
  );
  const read = (bytes) => [
    aclPermissions(bytes.toString('latin1')),
    aclForMode(bytes.toString('latin1'), 0o640),
  ];
  await fuzz('acl', [acl], read, { codes: ['EINVAL'] });
});
