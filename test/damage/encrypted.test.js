import assert from 'node:assert/strict';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { subkey } from '#varve/store/keys.js';
import { newKey } from '#varve/store/passphrase.js';
import { withRepository } from '../support/repository.js';
import { scratch } from '../support/varve.js';
import { filesIn, flip, makeSample, repair, spoilBlob } from './sample.js';

for (const loss of ['a byte of the buffer', 'the state under the buffer']) {
  test(`a repair leaves nothing plain in an encrypted store that lost ${loss}`, async (t) => {
    const key = newKey('secret', { N: 1024, r: 1, p: 1 });
    const { access, files } = await makeSample(join(scratch(t), 'store'), { key, killed: true, count: 45 });
    const paths = () => filesIn(access.path).map((name) => join(access.path, name));
    const spool = paths().find((path) => path.endsWith('.spool'));
    if (loss === 'a byte of the buffer') flip(spool, 100);
    else {
      spoilBlob(
        access,
        withRepository(access, (repository) => repository.workingRoot('main')),
      );
      for (const path of paths()) if (path.includes('spare.db')) fs.rmSync(path);
    }
    const [name, plain] = [spool.slice(dirname(spool).length + 1), fs.readFileSync(spool)];
    await repair(access);
    for (const path of paths()) {
      const bytes = fs.readFileSync(path);
      assert.ok(
        !bytes.includes('buffered-') && !bytes.includes(files.get('buffered-1').subarray(0, 64)),
        path,
      );
    }
    const sealed = fs.readFileSync(paths().find((path) => path.endsWith(`/${name}.sealed`)));
    assert.deepEqual(subkey(key, 'damaged buffers').open(`${name} 0`, sealed), plain);
  });
}
