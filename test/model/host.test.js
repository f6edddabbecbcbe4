import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { describeTree } from '../support/describe-tree.js';
import { runModel } from './engine.js';
import { operations } from './operations.js';

function twoDirectories(t) {
  const parent = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'varve-model-')));
  t.after(() => fs.rmSync(parent, { recursive: true }));
  const sides = { reference: join(parent, 'reference'), subject: join(parent, 'subject') };
  for (const directory of Object.values(sides)) fs.mkdirSync(directory);
  return sides;
}

const shell = (cwd, script) => execFileSync('bash', ['-ec', script], { cwd, timeout: 60_000 });

function descriptorsUnder(directory) {
  return fs
    .readdirSync('/proc/self/fd')
    .map((name) => `/proc/self/fd/${name}`)
    .filter((link) => fs.existsSync(link) && fs.readlinkSync(link).startsWith(directory));
}

test('the host agrees with itself, and every operation is exercised', async (t) => {
  const { succeeded, failed } = await runModel({ ...twoDirectories(t), seed: 1, steps: 2000 });
  assert.deepEqual(Object.keys(succeeded).sort(), Object.keys(operations).sort());
  for (const kind of ['create', 'rename', 'renameNoReplace', 'link', 'rmdir', 'unlink', 'setXattr']) {
    assert.ok(failed[kind] > 0, `${kind} never failed`);
  }
});

test('the seed alone decides the outcome', async (t) => {
  const trees = [];
  for (const seed of [2, 2, 3]) {
    const sides = twoDirectories(t);
    await runModel({ ...sides, seed, steps: 150 });
    trees.push(describeTree(sides.subject));
  }
  assert.deepEqual(trees[0], trees[1]);
  assert.notDeepEqual(trees[0], trees[2]);
});

test('descriptors stay open across a hook, unless it remounts', async (t) => {
  const sides = twoDirectories(t);
  const open = { flush: 0, remount: 0 };
  const hooks = ['flush', 'remount'].map((name) => ({
    name,
    remounts: name === 'remount',
    run: async () => {
      open[name] += descriptorsUnder(sides.subject).length;
    },
  }));
  const counts = await runModel({ ...sides, seed: 4, steps: 400, hooks, hookEvery: 25 });
  assert.ok(counts.hooks.remount > 0 && open.flush > 0);
  assert.equal(open.remount, 0);
  assert.deepEqual(descriptorsUnder(sides.subject), []);
});

test('operations can be left out, but only by their right names', async (t) => {
  const sides = twoDirectories(t);
  await assert.rejects(runModel({ ...sides, seed: 1, without: ['wirte'] }), /no such operation/);
  const { succeeded } = await runModel({ ...sides, seed: 1, steps: 100, without: ['write'] });
  assert.equal(succeeded.write, undefined);
});

test('a differing errno is detected at its step', async (t) => {
  const sides = twoDirectories(t);
  fs.mkdirSync(join(sides.subject, 'a'));
  const without = Object.keys(operations).filter((kind) => kind !== 'create');
  await assert.rejects(
    runModel({ ...sides, seed: 1, compareEvery: 1000, without }),
    /create gave {"errno":"E(ISDIR|EXIST)"}.*seed 1, step \d+/s,
  );
});

// Run in both directories, it gives trees that each planted difference below changes in one respect only.
const FIXTURE = `mkdir x; cd x; printf abc > f; ln f f2; printf abc > g; ln g g2; ln -s f s; : > $'n\\xe9'`;
const RESET_TIMES = 'touch -h -d @5 . *';
const PLANTED = {
  byte: 'printf abd > f',
  size: 'truncate -s 4 f',
  mode: 'chmod u+s f',
  owner: 'chown 7 f',
  group: 'chgrp 7 f',
  name: `mv $'n\\xe9' $'n\\xe8'`,
  type: `rm $'n\\xe9'; mkfifo $'n\\xe9'`,
  'link target': 'ln -sfn g s',
  'hard-link group': 'mv f2 t; mv g2 f2; mv t g2',
  attribute: 'setfattr -n user.k -v 1 f',
};

function plantIn(t, script) {
  const sides = twoDirectories(t);
  for (const directory of Object.values(sides)) shell(directory, `${FIXTURE}; ${RESET_TIMES}`);
  const hooks = [{ name: 'plant', run: async () => shell(join(sides.subject, 'x'), script) }];
  const without = Object.keys(operations).filter((kind) => kind !== 'stat');
  return runModel({ ...sides, seed: 1, steps: 1, hooks, hookEvery: 1, without });
}

test('a hook that plants nothing passes', async (t) => {
  assert.deepEqual((await plantIn(t, RESET_TIMES)).hooks, { plant: 1 });
});

for (const [what, script] of Object.entries(PLANTED)) {
  test(`a different ${what} is detected`, (t) =>
    assert.rejects(plantIn(t, `${script}; ${RESET_TIMES}`), /the trees differ/));
}

test('a different mtime is detected', (t) =>
  assert.rejects(plantIn(t, 'touch -d @5.000000001 f'), /the trees differ/));

test('an inode number that changes across a hook is detected', (t) =>
  assert.rejects(plantIn(t, `ln -s f t; mv -T t s; ${RESET_TIMES}`), /plant changed the subject/));
