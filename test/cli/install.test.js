import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';

test('the package installs from a tarball and from git, and works for root and an ordinary user', () => {
  const { status, stdout, stderr } = spawnSync('scripts/test-install', {
    encoding: 'utf8',
    timeout: 590_000,
    env: { ...process.env, LC_ALL: 'C' },
  });
  assert.equal(status, 0, stdout + stderr);
  assert.deepEqual(stdout.trimEnd().split('\n'), [
    'the package holds: README.md dist/THIRD-PARTY.txt dist/bin dist/types dist/varve.1 package.json',
    'the library works',
    ...['root', 'nobody'].flatMap((user) =>
      ['the tarball', 'git'].map((source) => `from ${source}, as ${user}: first`),
    ),
  ]);
});
