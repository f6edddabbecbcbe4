// Damages each file of a store in turn, and reads all of it back through a real mount.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { scratch, TestVolume, unmountHere, varve } from '../support/varve.js';
import {
  assertClean,
  check,
  copyOf,
  dice,
  filesIn,
  HARMS,
  makeSample,
  ROUNDS,
  readBack,
  repair,
  SEED,
} from './sample.js';

const NOTHING = { EIO: [], ENOENT: [] };

/** Every version that the sample has, read by name, so that refs and ancestry are used too. */
function readAll(volume, { files, versions: [first, second] }) {
  return [
    readBack(volume.directory, files),
    readBack(volume.path('.varve/versions/main'), second.files),
    readBack(volume.path('.varve/tags/first'), first.files),
  ];
}

async function endure(sample, volume, name, harm, roll) {
  const access = copyOf(sample, volume.store);
  HARMS[harm](join(access.path, name), roll);
  const [isPack, isBuffer, isIndex] = [/^packs/, /^buffers/, /^index/].map((kind) => kind.test(name));
  // A check applies the databases' logs, so half of the mounts meet the damage first.
  const found = roll(2) === 0 ? check(access) : undefined;

  const first = varve(['mount', volume.directory, '--store', access.path]);
  if (first.status === 0) {
    const seen = readAll(volume, sample);
    await unmountHere(volume.directory);
    if (!isPack && !isIndex) assert.deepEqual(seen, [NOTHING, NOTHING, NOTHING]);
    if (isPack)
      assert.deepEqual(
        seen.flatMap(({ ENOENT }) => ENOENT),
        [],
      );
    if (isPack && found)
      assert.deepEqual(
        seen[0].EIO,
        found.files.filter(({ branches }) => branches.includes('main')).map(({ path }) => path),
      );
    if (found?.ok) assert.deepEqual(seen, [NOTHING, NOTHING, NOTHING]);
  } else {
    assert.ok(isBuffer || isIndex, first.stderr);
    assert.equal(first.status, 4, first.stderr);
    assert.match(first.stderr, /hint: .*varve check/);
    assert.notEqual(found?.ok, true);
  }

  const mended = await repair(access);
  assert.deepEqual([mended.problems, mended.blocked], [[], []]);
  if (!isPack && !isBuffer) assert.ok(mended.ok);
  if (first.status === 0 && !isPack && !isIndex) return assertClean(access);

  volume.mount();
  const [{ EIO, ENOENT }] = readAll(volume, sample);
  assert.deepEqual(
    EIO,
    mended.files.filter(({ branches }) => branches.includes('main')).map(({ path }) => path),
  );
  if (ENOENT.length > 0) assert.match(mended.repairs, /before its last writes/);
  assert.ok(ENOENT.every((path) => path.startsWith('buffered')));
  for (const path of [...EIO, ...ENOENT]) fs.writeFileSync(volume.path(path), sample.files.get(path));
  // This file's first content is in no working state.
  fs.writeFileSync(volume.path('old'), sample.versions[0].files.get('d0/file-number-30'));
  fs.mkdirSync(volume.path('.varve/tags/healed'));
  assert.deepEqual(readAll(volume, sample), [NOTHING, NOTHING, NOTHING]);
  // Data that a buffer lost never had a name, so nothing heals the checkpoint that the mount took of it.
  if (isBuffer && EIO.length > 0) volume.run('gc', '--expire-now');
  await unmountHere(volume.directory);
  assertClean(access);
}

for (const killed of [true, false]) {
  test(`any file of a store that was ${killed ? 'killed' : 'closed'} may be damaged`, async (t) => {
    const directory = scratch(t);
    const sample = await makeSample(join(directory, 'sample'), { killed, count: 45 });
    const volume = new TestVolume(join(directory, 'work'));
    const roll = dice(`every file ${killed}`);
    const all = filesIn(sample.access.path);
    // A short run takes each kind of file once, in the state where it matters most.
    const kindOf = (name) => name.replace(/[0-9a-f]{32}\/\d+|[0-9a-f]{32}/, '');
    const bySize = (a, b) =>
      fs.statSync(join(sample.access.path, a)).size - fs.statSync(join(sample.access.path, b)).size;
    const kinds = [...new Map(all.toSorted(bySize).map((name) => [kindOf(name), name])).values()].sort();
    const few = kinds.filter((name) => killed === /^buffers|-wal$|-shm$/.test(name));
    for (let round = 0; round < ROUNDS; round++) {
      for (const name of ROUNDS === 1 ? few : all) {
        const harm = ['flip', 'truncate', 'delete'][ROUNDS === 1 ? roll(3) : round % 3];
        try {
          await endure(sample, volume, name, harm, roll);
        } catch (error) {
          throw new Error(`seed ${SEED}, round ${round}: ${harm} ${name}`, { cause: error });
        }
      }
    }
  });
}
