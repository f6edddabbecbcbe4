// Many more flips than a mount has time for, in the files that SQLite reads.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { isDamage } from '#varve/base/database-health.js';
import { resolveRevision } from '#varve/dag/revision.js';
import { salvageBuffer } from '#varve/extents/salvage.js';
import { surveyBuffer } from '#varve/extents/survey.js';
import { withRepository } from '../support/repository.js';
import { scratch } from '../support/varve.js';
import {
  Author,
  check,
  copyOf,
  dice,
  filesIn,
  HARMS,
  makeSample,
  ROUNDS,
  repair,
  SEED,
  withDatabase,
} from './sample.js';

const contentOf = (tree, path) => Buffer.concat([...tree.read(tree.resolve(path))]);

/** It may meet damage, but gives no wrong answer. Returns whether all could be read. */
async function readsRight(access, { files, versions }) {
  try {
    const author = await Author.open(access);
    await author.flush().finally(() => author.close());
    withRepository(access, (repository) => {
      assert.equal(resolveRevision(repository.revisions('main'), 'main~1'), versions[0].id);
      assert.equal(repository.head('side'), versions[0].id);
      const tree = repository.tree(repository.workingRoot('main'));
      for (const [path, bytes] of files) assert.ok(contentOf(tree, path).equals(bytes), path);
    });
    return true;
  } catch (error) {
    if (isDamage(error)) return false;
    throw error;
  }
}

test('a flipped bit in a database is harmless or found, and a repair mends it', async (t) => {
  const directory = scratch(t);
  const sample = await makeSample(join(directory, 'sample'), { killed: true, count: 6 });
  // Applies the logs, whose frames have checksums, to the files, whose pages have none.
  check(sample.access, 'headers');
  const roll = dice('databases');
  let found = 0;
  for (let round = 0; round < 4 * ROUNDS; round++) {
    for (const name of filesIn(sample.access.path).filter((each) => each.endsWith('.db'))) {
      const access = copyOf(sample, join(directory, 'copy'));
      HARMS.flip(join(access.path, name), roll);
      try {
        const { ok } = check(access, 'data');
        if (round % 2 === 0)
          assert.ok((await readsRight(access, sample)) || (!ok && !/^(refs|spare)/.test(name)));
        if (ok) continue;
        found++;
        const mended = await repair(access);
        assert.deepEqual([mended.ok, mended.problems], [true, []]);
        if (!/before its last writes/.test(mended.repairs)) assert.ok(await readsRight(access, sample));
        else assert.ok(name.startsWith('buffers') && fs.existsSync(join(access.path, 'damaged')));
      } catch (error) {
        throw new Error(`seed ${SEED}, round ${round}: ${name}`, { cause: error });
      }
    }
  }
  assert.ok(found > 10);
});

test("a flipped bit in any of a buffer's rows leaves the state after some commit, and is found unless that is the last", async (t) => {
  const { access } = await makeSample(join(scratch(t), 'sample'), { killed: true, count: 6 });
  check(access, 'headers');
  const first = filesIn(access.path).find((name) => /^buffers.*\.db$/.test(name));
  const path = join(access.path, first);
  const [directory, sound] = [dirname(path), fs.readFileSync(path)];
  withRepository(access, (repository) => {
    const [state, flushed] = [
      { root: repository.workingRoot('main') },
      Number(repository.refs.get('flushed/main')),
    ];
    const salvagedRoot = () => salvageBuffer(repository.store, state, directory, flushed).state.root;
    const roots = [salvagedRoot()];
    for (const last of [3, 2, 1, 0]) {
      withDatabase(path, (database) => database.exec(`DELETE FROM commits WHERE number > ${last}`));
      roots.push(salvagedRoot());
    }
    assert.equal(new Set(roots).size, 4);
    const pageBytes = sound.readUInt16BE(16);
    for (let offset = pageBytes; offset < sound.length; offset++) {
      if (sound.subarray(offset - 7, offset + 2).every((byte) => byte === 0)) continue;
      const bytes = Buffer.from(sound);
      // It makes a NULL into a 0, and adds a fraction to a float.
      bytes[offset] ^= 8;
      fs.writeFileSync(path, bytes);
      const allowed = surveyBuffer(directory, flushed).damage === undefined ? [roots[0]] : roots;
      assert.ok(allowed.includes(salvagedRoot()), `offset ${offset}`);
    }
  });
});
