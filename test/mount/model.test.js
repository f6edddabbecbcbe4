import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { runModel } from '../model/engine.js';
import { mounted, scratch } from '../support/varve.js';

// MODEL_SEEDS=100 makes it a soak.
for (let seed = 1; seed <= Number(process.env.MODEL_SEEDS ?? 2); seed++) {
  test(`a mount agrees with the host across flushes, snapshots and remounts, seed ${seed}`, async (t) => {
    const volume = mounted(t);
    let tags = 0;
    const hooks = [
      { name: 'flush', run: async () => volume.run('status') },
      { name: 'snapshot', run: async () => fs.mkdirSync(volume.path(`.varve/tags/${++tags}`)) },
      { name: 'remount', remounts: true, run: async () => volume.remount() },
    ];
    const counts = await runModel({
      reference: scratch(t),
      subject: volume.directory,
      seed,
      steps: 2000,
      hooks,
    });
    assert.ok(Object.keys(counts.hooks).length > 1);
    assert.equal(volume.log, '');
  });
}
