// Many more flips than a mount has time for, in the files that SQLite reads.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { isDamage } from '#varve/base/database-health.js';
import { resolveRevision } from '#varve/dag/revision.js';
import { withRepository } from '../support/repository.js';
import { scratch } from '../support/varve.js';
import { Author, check, copyOf, dice, filesIn, HARMS, makeSample, ROUNDS, repair, SEED } from './sample.js';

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
