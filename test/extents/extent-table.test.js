import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import Sqlite from 'better-sqlite3';
import fc from 'fast-check';
import { flushGeneration } from '#varve/extents/flush.js';
import { WriteBuffer } from '#varve/extents/write-buffer.js';
import { filesystemScheme } from '#varve/scheme/filesystem/filesystem-scheme.js';
import { ROOT_ID } from '#varve/scheme/filesystem/inode.js';
import { MemoryStore } from '#varve/store/memory-store.js';
import { FileData } from '#varve/volume/posix/file-data.js';
import { Metadata } from '#varve/volume/posix/metadata.js';
import { Names } from '#varve/volume/posix/names.js';
import { readFile } from '#varve/volume/posix/reading.js';
import { seededBytes } from '../support/seeded-bytes.js';
import { scratch } from '../support/varve.js';

/** One file in a write buffer, beside the byte array that it should equal. */
class Subject {
  store = new MemoryStore();
  flushed = 0;
  bytes = Buffer.alloc(0);
  /** One for each byte that is not in a hole. */
  isData = Buffer.alloc(0);

  async open(directory) {
    this.directory = directory;
    await this.reopen({ root: filesystemScheme.empty(this.store), orphans: undefined });
    this.id = new Names(this).create(ROOT_ID, 'file', { mode: 0o100644, uid: 0, gid: 0 }).id;
    return this;
  }

  get view() {
    return this.buffer.view;
  }

  change() {
    return this.buffer;
  }

  async reopen(state) {
    this.buffer = await WriteBuffer.open(this.store, this.directory, state, this.flushed);
  }

  #resize(size) {
    this.bytes = Buffer.concat([this.bytes, Buffer.alloc(size)], size);
    this.isData = Buffer.concat([this.isData, Buffer.alloc(size)], size);
  }

  #place(start, bytes, isData) {
    this.#resize(Math.max(this.bytes.length, start + bytes.length));
    bytes.copy(this.bytes, start);
    isData.copy(this.isData, start);
  }

  write({ start, length, seed }) {
    new FileData(this).write(this.id, start, seededBytes(seed, length));
    this.#place(start, seededBytes(seed, length), Buffer.alloc(length, 1));
  }

  append({ length, seed }) {
    this.write({ start: this.bytes.length, length, seed });
  }

  punch({ start, length }) {
    new FileData(this).allocate(this.id, start, length, { zero: true, keepSize: false });
    this.#place(start, Buffer.alloc(length), Buffer.alloc(length));
  }

  copy({ start, length, other }) {
    const count = new FileData(this).copy(
      { view: this.view, id: this.id, offset: other, length },
      this.id,
      start,
    );
    const [bytes, isData] = [this.bytes, this.isData].map((all) =>
      Buffer.from(all.subarray(other, other + length)),
    );
    assert.equal(count, bytes.length);
    if (count > 0) this.#place(start, bytes, isData);
  }

  truncate({ start }) {
    new Metadata(this).set(this.id, { size: start });
    this.#resize(start);
  }

  commit() {
    this.buffer.commit();
  }

  seal() {
    this.buffer.seal();
  }

  /** The oldest sealed generation alone, so that others stay over it. */
  async flushOne() {
    const [generation] = this.buffer.sealed;
    if (generation === undefined) return;
    await this.buffer.retire(flushGeneration(this.store, this.buffer.state, generation));
    this.flushed = generation.number;
  }

  async flush() {
    this.seal();
    while (this.buffer.sealed.length > 0) await this.flushOne();
  }

  async replay() {
    this.commit();
    await this.buffer.close();
    await this.reopen(this.buffer.state);
  }

  verify() {
    const read = Buffer.alloc(this.bytes.length + 10, 0xee);
    assert.equal(readFile(this.view, this.id, 0, read), this.bytes.length);
    assert.ok(read.subarray(0, this.bytes.length).equals(this.bytes));
    let allocated = 0;
    for (const { start, end, source } of this.view.spans(this.id, 0, this.bytes.length)) {
      assert.ok(!this.isData.subarray(start, end).includes(source === undefined ? 1 : 0));
      if (source !== undefined) allocated += end - start;
    }
    assert.equal(this.view.attributes(this.id).allocated, allocated);
  }
}

const CHANGES = ['write', 'write', 'write', 'append', 'punch', 'copy', 'truncate'];
const STEPS = [...CHANGES, ...CHANGES, 'commit', 'seal', 'seal', 'flushOne', 'flush', 'replay'];

// On a coarse grid, writes are often adjacent, nested or equal. The larger one crosses chunks.
for (const unit of [7, 20_000]) {
  test(`the extent table agrees with a byte array, in units of ${unit} bytes`, async (t) => {
    const parent = scratch(t);
    const offset = fc
      .tuple(fc.nat(20), fc.constantFrom(0, 0, 0, 1))
      .map(([count, off]) => count * unit + off);
    const length = fc.integer({ min: 1, max: 8 }).map((count) => count * unit);
    const step = fc.record({
      name: fc.constantFrom(...STEPS),
      start: offset,
      other: offset,
      length,
      seed: fc.nat(),
    });
    const property = fc.asyncProperty(fc.array(step, { maxLength: 40, size: 'max' }), async (steps) => {
      const subject = await new Subject().open(fs.mkdtempSync(join(parent, 'buffer-')));
      for (const each of [...steps, { name: 'flush' }]) {
        await subject[each.name](each);
        subject.verify();
      }
      assert.deepEqual([...filesystemScheme.validate(subject.store, subject.buffer.state.root)], []);
      assert.deepEqual(fs.readdirSync(subject.directory), []);
    });
    await fc.assert(property, { numRuns: 50 });
  });
}

test('a write trims and splits the rows that it covers, and appends stay one row', async (t) => {
  const subject = await new Subject().open(scratch(t));
  for (const [start, length] of [
    [0, 50],
    [50, 50],
    [20, 10],
    [90, 20],
  ]) {
    subject.write({ start, length, seed: start });
    subject.commit();
  }
  const database = new Sqlite(join(subject.directory, '1.db'));
  const rows = database
    .prepare('SELECT start, end FROM extents WHERE died IS NULL ORDER BY start')
    .raw()
    .all();
  database.close();
  assert.deepEqual(rows, [
    [0, 20],
    [20, 30],
    [30, 90],
    [90, 110],
  ]);
  await subject.buffer.close();
});

test('replay stops before a commit whose spooled bytes are gone', async (t) => {
  const subject = await new Subject().open(scratch(t));
  subject.write({ start: 0, length: 100, seed: 1 });
  subject.commit();
  new FileData(subject).write(subject.id, 50, seededBytes(2, 100));
  subject.commit();
  await subject.buffer.close();
  fs.truncateSync(join(subject.directory, '1.spool'), 150);
  await subject.reopen(subject.buffer.state);
  subject.verify();
  await subject.flush();
  subject.verify();
});

/** Twenty small appends, each synced. All but the first four get a copy in their commit. */
async function syncBriskly(t, length = 1000) {
  const subject = await new Subject().open(scratch(t));
  for (let seed = 0; seed < 20; seed++) {
    subject.append({ length, seed });
    await subject.buffer.sync();
  }
  return subject;
}

/** The spool has kept only the part that had to be synced. */
async function afterBriskSyncs(t) {
  const subject = await syncBriskly(t);
  await subject.buffer.close();
  fs.truncateSync(join(subject.directory, '1.spool'), 4000);
  return subject;
}

test('the commits of a program that syncs often need no spool to be durable', async (t) => {
  const subject = await afterBriskSyncs(t);
  await subject.reopen(subject.buffer.state);
  subject.verify();
  await subject.flush();
  subject.verify();
});

test('a damaged copy of spooled bytes is not taken for them', async (t) => {
  const subject = await afterBriskSyncs(t);
  const database = new Sqlite(join(subject.directory, '1.db'));
  database.exec('UPDATE commits SET copy = zeroblob(1000) WHERE number = 10');
  database.close();
  await assert.rejects(subject.reopen(subject.buffer.state), /lost writes that were synced/);
});

test('a flush takes synced bytes from their copy when the disk has dropped them from the spool', async (t) => {
  const subject = await syncBriskly(t);
  fs.truncateSync(join(subject.directory, '1.spool'), 4000);
  await subject.flush();
  subject.verify();
});

test('a copy that cannot be read costs nothing while the spool is whole', async (t) => {
  const subject = await syncBriskly(t, 10_000);
  await subject.buffer.close();
  const path = join(subject.directory, '1.db');
  const database = new Sqlite(path);
  const query = "SELECT (pageno - 1) * pgsize FROM dbstat WHERE name = 'commits' AND pagetype = 'overflow'";
  const linkToNextPage = database.prepare(query).pluck().get();
  database.close();
  fs.writeFileSync(path, fs.readFileSync(path).fill(0xff, linkToNextPage, linkToNextPage + 4));
  await subject.reopen(subject.buffer.state);
  await subject.flush();
  subject.verify();
});
