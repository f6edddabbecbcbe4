// What arrives from other machines and programs. Whole tar files are changed in test/volume/tar.test.js.
import fs from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { DEFAULT_REMOTE_SETTINGS } from '#varve/dag/remote-settings.js';
import { readRemotes } from '#varve/remote/config.js';
import { Connector } from '#varve/remote/connector.js';
import { Manifest } from '#varve/remote/objects/manifest.js';
import { makeRecord } from '#varve/remote/records.js';
import { readPeers } from '#varve/remote/trust/peers.js';
import { Garbled, MessageWriter, readMessages } from '#varve/remote/wire/channel.js';
import { blobOf, splitKey } from '#varve/scheme/key-value/entry.js';
import { BlobCodec } from '#varve/store/blob-codec.js';
import { readPendingMerge } from '#varve/volume/merging/pending-merge.js';
import { MalformedTar } from '#varve/volume/tar/header.js';
import { formatPax, parsePax } from '#varve/volume/tar/pax.js';
import { recordsOfXattrs, xattrsOfRecords } from '#varve/volume/tar/xattrs.js';
import { UnfitEntry } from '#varve/volume/tree-import.js';
import { scratch, succeed } from '../support/varve.js';
import { fuzz } from './fuzz.js';
import { makeSample } from './sample.js';

const [HASH, ID] = ['ab'.repeat(32), 'cd'.repeat(16)];
const URL = '/remote';

test('a bundle, with its table, manifest, index and packs', async (t) => {
  const directory = scratch(t);
  const { access, versions } = await makeSample(join(directory, 'store'), { count: 1 });
  const path = join(directory, 'bundle');
  succeed(['-C', access.path, 'bundle', 'create', path, 'main'], { env: { HOME: directory } });
  const whole = fs.readFileSync(path);
  const read = async (bytes) => {
    fs.writeFileSync(path, bytes);
    const connector = new Connector(DEFAULT_REMOTE_SETTINGS, []);
    try {
      const remote = await connector.open(path, undefined);
      await remote.advertise(false);
      return [
        await remote.read(versions.map(({ id }) => id)),
        await remote.readAround(versions[0].id, 2 ** 16),
      ];
    } finally {
      await connector.close();
    }
  };
  const options = { cases: 300, codes: ['damaged', 'unknown-format', 'refused', 'not-found'] };
  await fuzz('bundle', [whole], read, options);
  // Its end holds all that is not file data.
  const split = whole.length - 3000;
  await fuzz(
    'end of a bundle',
    [whole.subarray(split)],
    (end) => read(Buffer.concat([whole.subarray(0, split), end])),
    options,
  );
});

test('a manifest whose record is intact', () => {
  const line = `${JSON.stringify({ format: 1, id: ID, scheme: 's' })}\n`;
  const state = {
    heads: { 'heads/main': { id: HASH, sequence: 3 } },
    bases: [HASH],
    members: [{ name: 'a', url: URL, cost: 1 }],
    nonce: ID,
    epoch: 0,
    copies: 1,
    segments: [{ name: ID, entries: 1, homes: 2, slots: 1, checksum: HASH }],
    retired: [{ name: 'tags/t', id: HASH }],
  };
  const codec = new BlobCodec();
  return fuzz(
    'manifest',
    [JSON.stringify(state)],
    (text) => {
      const bytes = Buffer.concat([Buffer.from(line), makeRecord(codec, text)]);
      return new Manifest(URL, { readTagged: async () => ({ bytes, tag: 't' }) }).reload();
    },
    { cases: 600 },
  );
});

test('messages on a pipe', async () => {
  const pieces = [];
  const writer = new MessageWriter({ on() {}, write: (bytes, done) => done(pieces.push(bytes)) });
  for (const id of [1, 2]) await writer.send({ id, method: 'read' }, Buffer.from('body'));
  const read = async (bytes, roll) => {
    const [cut, messages] = [roll(bytes.length + 1), []];
    for await (const message of readMessages(Readable.from([bytes.subarray(0, cut), bytes.subarray(cut)])))
      messages.push(message);
    return messages;
  };
  await fuzz('messages', [Buffer.concat(pieces)], read, { cases: 1000, classes: [Garbled] });
});

test('the lists of remotes and peers', async (t) => {
  const store = scratch(t);
  const from = (name, read) => (bytes) => {
    fs.writeFileSync(join(store, name), bytes);
    return read(store);
  };
  const remotes = JSON.stringify({ format: 1, remotes: [{ name: 'a', url: URL, cost: 1, capacity: 5 }] });
  await fuzz('remotes', [remotes], from('remotes.json', readRemotes), { cases: 300 });
  await fuzz('peers', ['# nobody yet\n\n'], from('peers', readPeers), { cases: 100, codes: ['refused'] });
});

test('a merge under way, and the keys and values of a dataset', async () => {
  const labels = { ours: 'a', theirs: 'b' };
  const merge = {
    format: 1,
    ours: HASH,
    theirs: HASH,
    bases: [HASH],
    labels,
    message: 'm',
    conflicts: [{ path: 'f', reason: 'content' }],
  };
  await fuzz('merge', [JSON.stringify(merge)], (bytes) =>
    readPendingMerge({ refs: { get: () => HASH }, store: { get: () => bytes } }, 'main'),
  );
  await fuzz('key', ['set\0key'], (bytes) => splitKey(bytes.toString('latin1')));
  await fuzz('value', [Buffer.from(`01${HASH}`, 'hex'), '\0inline'], (bytes) => blobOf(bytes) ?? 'inline');
});

test('extended headers of tar, with attributes and ACLs', () => {
  const records = [
    ['SCHILY.acl.access', 'user::rw-\nuser:12:r--\ngroup::r--\nmask::r--\nother::---\n'],
    ['LIBARCHIVE.xattr.user.a%3Db', 'AAEC'],
  ];
  const read = (bytes) => [...recordsOfXattrs(xattrsOfRecords(new Map(parsePax(bytes.toString('latin1')))))];
  return fuzz('pax', [records.map(formatPax).join('')], read, { classes: [MalformedTar, UnfitEntry] });
});
