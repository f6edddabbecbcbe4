// A small store with a known history, and ways to damage it.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { REF } from '#varve/dag/ref-names.js';
import { ROOT_ID } from '#varve/scheme/filesystem/inode.js';
import { repairVolume } from '#varve/volume/check/repair.js';
import { VolumeCheck } from '#varve/volume/check/volume-check.js';
import { ClaimedBranch } from '#varve/volume/claimed-branch.js';
import { snapshot } from '#varve/volume/commands/snapshot.js';
import { FileData } from '#varve/volume/posix/file-data.js';
import { Names } from '#varve/volume/posix/names.js';
import { lookup } from '#varve/volume/posix/reading.js';
import { Repository } from '#varve/volume/repository.js';
import { inlineRunner } from '#varve/volume/runner.js';
import { seededBytes } from '../support/seeded-bytes.js';

export const SEED = process.env.VARVE_FUZZ_SEED ?? '1';
/** Multiplies the number of cases. */
export const ROUNDS = Number(process.env.VARVE_FUZZ_ROUNDS ?? 1);

/** Gives a function that draws a whole number below its argument. */
export function dice(name) {
  let [pool, at, draws] = [Buffer.alloc(0), 0, 0];
  return (limit) => {
    if (at === pool.length) [pool, at] = [seededBytes(`${SEED} ${name} ${draws++}`, 4096), 0];
    at += 4;
    return pool.readUInt32LE(at - 4) % limit;
  };
}

/** Writes to branch main with no timers, so that nothing is flushed until it is asked for. */
export class Author {
  /** What each file should hold. */
  files = new Map();

  static async open(access) {
    const author = new Author();
    author.repository = Repository.open(access);
    author.claimed = await ClaimedBranch.claim(author.repository, inlineRunner(author.repository), 'main');
    const { buffer } = author.claimed;
    const state = { view: buffer.view, change: () => buffer, isHeld: () => false };
    return Object.assign(author, { buffer, names: new Names(state), data: new FileData(state) });
  }

  /** An existing file must keep its length. */
  write(path, bytes) {
    let id = ROOT_ID;
    for (const [index, name] of path.split('/').entries()) {
      const mode = index === path.split('/').length - 1 ? 0o100644 : 0o40755;
      ({ id } = lookup(this.buffer.view, id, name) ?? this.names.create(id, name, { mode, uid: 0, gid: 0 }));
    }
    this.data.write(id, 0, bytes);
    this.files.set(path, bytes);
  }

  async flush() {
    this.buffer.seal();
    await this.claimed.flushSealed();
  }

  async snapshot(tag) {
    await this.flush();
    return snapshot.run(
      { repository: this.repository, branch: 'main' },
      { message: 'sample', author: 'tester', tag },
    ).id;
  }

  async close() {
    await this.claimed.release();
    this.repository.close();
  }
}

/**
 * Makes two snapshots, a tag, a second branch, and a working state with changes of its own. With `killed`, the store
 * is as a kill leaves it: with synced writes in two generations, and its databases' logs not yet applied.
 */
export async function makeSample(path, { key, killed = false, count = 150 } = {}) {
  const access = { path: killed ? `${path}.live` : path, key };
  Repository.create(access);
  const author = await Author.open(access);
  for (let index = 0; index < count; index++)
    author.write(`d${index % 3}/file-number-${index}`, seededBytes(index, 20 + 7 * index));
  author.write('big', seededBytes('big', 6000 * count));
  const versions = [{ id: await author.snapshot('first'), files: new Map(author.files) }];
  author.write('d0/file-number-30', seededBytes('changed', 230));
  author.write('later', seededBytes('later', 5000));
  versions.push({ id: await author.snapshot(), files: new Map(author.files) });
  const { refs, history } = author.repository;
  const { id, root } = history.read(versions[0].id);
  author.repository.commit([refs.change(`${REF.head}side`, id), refs.change(`${REF.work}side`, root)]);
  author.write('unsnapshotted', seededBytes('unsnapshotted', 3000));
  await author.flush();
  for (let index = 0; killed && index < 4; index++) {
    author.write(`buffered-${index}`, seededBytes(`buffered ${index}`, 20_000));
    await author.buffer.sync();
    if (index === 1) author.buffer.seal();
  }
  if (killed) fs.cpSync(access.path, path, { recursive: true });
  await author.close();
  return { access: { path, key }, files: author.files, versions };
}

export function copyOf({ access }, path) {
  fs.rmSync(path, { recursive: true, force: true });
  fs.cpSync(access.path, path, { recursive: true, preserveTimestamps: true });
  return { ...access, path };
}

export const filesIn = (store) =>
  fs
    .readdirSync(store, { recursive: true })
    .filter((name) => fs.statSync(join(store, name)).isFile())
    .sort();

export function flip(path, offset, bit = 0) {
  const bytes = fs.readFileSync(path);
  bytes[offset] ^= 1 << bit;
  fs.writeFileSync(path, bytes);
}

export const HARMS = {
  flip(path, roll) {
    // Most of a small database is zeros that nothing reads.
    const bytes = fs.readFileSync(path);
    for (let count = 1 + roll(3), tries = 0; count > 0 && bytes.length > 0; ) {
      const offset = roll(bytes.length);
      if (bytes[offset] === 0 && ++tries < 10_000) continue;
      flip(path, offset, roll(8));
      count--;
    }
  },
  truncate: (path, roll) => fs.truncateSync(path, roll(fs.statSync(path).size || 1)),
  delete: (path) => fs.rmSync(path),
};

export function withDatabase(path, use) {
  const database = new Sqlite(path);
  try {
    return use(database);
  } finally {
    database.close();
  }
}

/** Flips the last bit of a blob's record in its pack, and gives the pack's path. */
export function spoilBlob({ path }, hash) {
  const query = 'SELECT name, offset, length FROM blobs JOIN packs ON id = pack WHERE hash = unhex(?)';
  const { name, offset, length } = withDatabase(join(path, 'index.db'), (index) =>
    index.prepare(query).get(hash),
  );
  const pack = join(path, 'packs', `${name}.pack`);
  flip(pack, offset + length - 1);
  return pack;
}

function summary(check) {
  try {
    const [problems, files, versions] = [check.findings.problems(), check.files(), check.versions()].map(
      (list) => [...list],
    );
    return { ok: check.isClean, problems, files, versions, paths: files.map(({ path }) => path) };
  } finally {
    check.close();
  }
}

export const check = (access, depth = 'two hashes') => summary(VolumeCheck.of(access, { depth }));

export async function repair(access, sources) {
  const [repairs, blocked] = [[], []];
  const options = {
    sources,
    onMended: (text) => repairs.push(text),
    onBlocked: (text) => blocked.push(text),
  };
  return { ...summary(await repairVolume(access, options)), repairs: repairs.join('\n'), blocked };
}

export function assertClean(access) {
  assert.deepEqual(check(access), { ok: true, problems: [], files: [], versions: [], paths: [] });
}

/** Asserts that no file gives wrong bytes, and returns those that give an error, by its code. */
export function readBack(directory, files) {
  const failed = { EIO: [], ENOENT: [] };
  for (const [path, expected] of files) {
    try {
      assert.ok(fs.readFileSync(join(directory, path)).equals(expected), `${path} has wrong bytes`);
    } catch (error) {
      if (!(error.code in failed)) throw error;
      failed[error.code].push(path);
    }
  }
  return { EIO: failed.EIO.sort(), ENOENT: failed.ENOENT.sort() };
}
