import assert from 'node:assert/strict';
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { markdownManual } from '../../scripts/manual.js';
import { scratch, shell } from '../support/varve.js';

const read = (path) => fs.readFileSync(path, 'utf8');
const pages = fs.readdirSync('docs').map((name) => `docs/${name}`);

test("the README's tour runs, and ends with the merged file in the remote", (t) => {
  const [, tour] = /## A tour\s+```sh\n(.*?)```/s.exec(read('README.md'));
  const home = scratch(t);
  const output = shell(
    home,
    `export HOME=$PWD; exec 2>&1\n${tour}\nvarve clone backup copy; varve -C copy cat main src/greeting`,
  );
  assert.match(output, /^-hello\n\+hello, world$.*^hello$.*^deleted +src\/greeting$.*\nhello, world\n$/ms);
});

test('docs/commands.md is what `node scripts/manual.js` writes', async () => {
  assert.equal(read('docs/commands.md'), await markdownManual());
});

test('every link leads to a file, and the README lists every page', () => {
  for (const page of ['README.md', ...pages]) {
    for (const [, target] of read(page).matchAll(/\]\((?!https?:)([^)#]+)/g)) {
      assert.ok(fs.existsSync(join(dirname(page), target)), `${page} links to ${target}`);
    }
  }
  for (const page of pages) assert.ok(read('README.md').includes(`](${page})`), page);
});
