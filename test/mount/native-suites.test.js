import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, test } from 'node:test';
import { runModel } from '../model/engine.js';
import { posixSuite } from '../posix/suite.js';
import { mounted, scratch } from '../support/varve.js';
import { EXCEPTIONS } from './native-exceptions.js';

const DRIVER = ['--driver', 'fuse-native'];
const shared = mounted({ after }, ...DRIVER);

posixSuite(() => shared.directory, {
  isRootOnly: true,
  except: Object.fromEntries(EXCEPTIONS.flatMap(({ cases, reason }) => cases.map((name) => [name, reason]))),
});

test('the daemon met no error', () => assert.equal(shared.log, ''));

test('the manual gives the reason for each exception', () => {
  const manual = fs.readFileSync(new URL('../../docs/posix.md', import.meta.url), 'utf8');
  for (const { reason } of EXCEPTIONS) assert.ok(manual.includes(reason), reason);
});

// A held file would miss a write through another link, and would keep the directory that it was removed from.
const MIXES = { 'hard links': ['hold', 'holdAndUnlink'], 'held files': ['link', 'rmdir'] };

for (const [mix, leftOut] of Object.entries(MIXES)) {
  for (let seed = 1; seed <= Number(process.env.MODEL_SEEDS ?? 1); seed++) {
    test(`the model agrees with the host, with ${mix}, seed ${seed}`, async (t) => {
      const volume = mounted(t, ...DRIVER);
      let tags = 0;
      const counts = await runModel({
        reference: scratch(t),
        subject: volume.directory,
        seed,
        steps: 600,
        hookEvery: 75,
        without: [...EXCEPTIONS.flatMap(({ operations = [] }) => operations), ...leftOut],
        hooks: [
          { name: 'flush', run: async () => volume.run('status') },
          { name: 'snapshot', run: async () => fs.mkdirSync(volume.path(`.varve/tags/${++tags}`)) },
          { name: 'remount', remounts: true, run: async () => volume.remount() },
        ],
      });
      assert.ok(Object.keys(counts.hooks).length > 1);
      assert.equal(volume.log, '');
    });
  }
}
