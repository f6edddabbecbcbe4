import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { test } from 'node:test';
import * as varve from 'varve';
import { scratch } from '../support/varve.js';

const OUTPUTS = {
  'fork-per-task.js': ['add: merged', 'added README', 'added sum.sh'],
  'key-value.js': [
    'fruit/apple: 5',
    'pears at opening: 4',
    'fruit/apple went from 10 to 5',
    'fruit/pear went from 4 to none',
  ],
  'own-scheme.js': ['the Scheme conforms', 'kit: Boots.', 'plan: Go south.'],
};

for (const name of readdirSync('examples')) {
  test(`the example ${name} runs, and the library prints nothing of its own`, (t) => {
    const options = { encoding: 'utf8', timeout: 120_000, env: { ...process.env, TMPDIR: scratch(t) } };
    const { status, stdout, stderr } = spawnSync(process.execPath, [`examples/${name}`], options);
    assert.deepEqual(
      { status, stdout, stderr },
      { status: 0, stdout: `${OUTPUTS[name].join('\n')}\n`, stderr: '' },
    );
  });
}

test('the exports are those that are promised for good', () => {
  assert.deepEqual(Object.keys(varve), [
    'VarveError',
    'cloneKeyValueStore',
    'cloneSchemeStore',
    'cloneVolume',
    'openKeyValueStore',
    'openSchemeStore',
    'openVolume',
    'schemeConformance',
  ]);
});
