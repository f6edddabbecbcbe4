import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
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

test('so are the types, and the members of each', () => {
  const read = (name) =>
    readFileSync(name, 'utf8').replace(/\/\*\* @internal.*?\*\/.*?;|\/\*\*.*?\*\//gs, '');
  const exported = read('library/index.ts')
    .match(/^export (type )?\{.*?\}/gms)
    .join();
  const sources = [
    'library/versioned',
    'library/volume',
    'library/key-value-store',
    'library/scheme-store',
    'scheme/scheme',
    'scheme/conformance',
    'scheme/key-value/differences',
    'store/store',
    'base/errors',
  ];
  const declared = sources.map((name) => read(`${name}.ts`)).join('');
  const described = exported
    .match(/\b[A-Z]\w+/g)
    .sort()
    .map((name) => {
      const [, body = ''] =
        new RegExp(`^export interface ${name}\\b.*?\\{\\n(.*?)^\\}`, 'ms').exec(declared) ?? [];
      return [name, ...new Set(body.match(/(?<=^ {2}(readonly )?)\w+(?=[?:(])/gm))].join(' ');
    });
  assert.deepEqual(described, read('test/library/promised-types.txt').trimEnd().split('\n'));
  assert.deepEqual(
    /type ErrorCode =(.*?);/s
      .exec(declared)[1]
      .match(/[a-z-]+/g)
      .sort()
      .join(' '),
    'conflict damaged exists in-use internal io no-space not-a-store not-found pruned race refused unavailable unknown-format usage',
  );
});
