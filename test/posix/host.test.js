// Passing on the host's own filesystem shows that the cases ask for nothing but what Linux gives.
import assert from 'node:assert/strict';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { python, runProgram, shell, unprivileged } from './program.js';
import { posixCaseNames, posixSuite } from './suite.js';

const directory = mkdtempSync(join(tmpdir(), 'varve-posix-'));
chmodSync(directory, 0o755);
after(() => rmSync(directory, { recursive: true }));

posixSuite(() => directory);

test('an exception needs a known case and a reason', () => {
  const register = (except) => () => posixSuite(() => directory, { except });
  assert.throws(register({ 'no such case': 'a reason' }), /no POSIX case named "no such case"/);
  assert.throws(register({ [posixCaseNames[0]]: '' }), /needs a reason/);
});

test('a program that finds something wrong fails its case', async () => {
  const wrong = [
    [python`same(b'ab', b'ac')`, /same\(b'ab', b'ac'\).*at 1/s],
    [python`fails('ENOENT', os.stat, '.')`, /succeeded, expected ENOENT/],
    [python`fails('EACCES', os.stat, 'missing')`, /FileNotFoundError/],
    [python`in_parallel(lambda: same(1, 2))`, /got 1, expected 2/],
    [shell`false | cat; true`, /failed:/],
    [unprivileged(shell`same "$(id -u)" 0`), /got '4001'/],
  ];
  for (const [program, message] of wrong) await assert.rejects(runProgram(program, directory), message);
});
