import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertRefused, mounted } from '../support/varve.js';
import { names, refsOf } from './support.js';

function stateOf(volume) {
  const refs = { 'default-branch': 'main', ...refsOf(volume) };
  const kept = Object.entries(refs).filter(([name]) => !/^(flushed|checkpoints|orphans)\//.test(name));
  return { refs: Object.fromEntries(kept), files: names(volume).map((name) => [name, volume.read(name)]) };
}

test('undo takes back each kind of command, one after another', (t) => {
  const volume = mounted(t);
  volume.shell('echo 1 > a; varve snapshot; echo 2 > a; echo unsaved > b; varve status');
  const commands = [
    'switch -c idea',
    'snapshot --tag v1',
    'restore main',
    'tag -f v1 main',
    'tag -d v1',
    'branch -m thought',
    'branch spare',
    'switch main',
    'branch -d thought',
  ];
  const states = commands.map((command) => {
    const state = stateOf(volume);
    volume.run(...command.split(' '));
    return [command, state];
  });
  for (const [command, state] of states.reverse()) {
    assert.deepEqual(volume.json('undo').saved, [], command);
    assert.deepEqual(stateOf(volume), state, command);
  }
  const listed = volume.json('operations').filter(({ kind }) => kind !== 'undo');
  assert.deepEqual(
    listed.map(({ undone }) => undone),
    [...commands.map(() => true), false],
  );
  volume.unmount().run('undo');
  assertRefused(volume.try('undo'), 1, /nothing to undo/);
  assert.deepEqual(names(volume.mount()), ['a', 'b']);
});

test('undo keeps the work done since, says how to get it back, and can itself be undone', (t) => {
  const volume = mounted(t);
  volume.shell('echo 1 > a; varve snapshot; echo before > b; varve restore HEAD; echo since > c');
  const [, id] = /varve restore (\w+)/.exec(volume.run('undo'));
  assert.deepEqual(names(volume), ['a', 'b']);
  assert.equal(volume.read(`.varve/versions/${id}/c`), 'since\n');
  const [undo, restore] = volume.json('operations');
  assertRefused(volume.try('undo', String(restore.id)), 1, /undone already/);
  volume.run('undo', String(undo.id));
  assert.deepEqual(names(volume), ['a', 'c']);

  volume.shell('varve switch -c idea; echo more > d');
  const { branch, saved } = volume.json('undo');
  assert.deepEqual([branch, names(volume)], ['main', ['a', 'c']]);
  volume.run('restore', saved[0].id, 'd');
  assert.equal(volume.read('d'), 'more\n');

  volume.shell('varve branch -m trunk; echo renamed > e; varve undo');
  assert.deepEqual([volume.json('status').branch, volume.read('e')], ['main', 'renamed\n']);
});

test('an older operation is not undone from under a later one', (t) => {
  const volume = mounted(t);
  volume.shell(`echo 1 > a; varve snapshot; varve branch gone; varve branch -d gone; varve branch gone/x
    varve switch -c idea; echo 2 > a; varve snapshot`);
  const before = stateOf(volume);
  assertRefused(volume.try('undo', '5'), 1, /branch idea has moved since/);
  assertRefused(volume.try('undo', '3'), 1, /beside "gone\/x"/);
  assertRefused(volume.try('undo', '2'), 1, /branch gone is gone/);
  assertRefused(volume.try('undo', '99'), 1, /no operation 99/);
  assert.deepEqual(stateOf(volume), before);
});

test('undo takes back a merge, with or without conflicts, and an import', (t) => {
  const volume = mounted(t);
  volume.shell(`echo 1 > a; varve snapshot; varve branch clean; varve switch -c clash; echo 2 > a; varve snapshot
    varve switch clean; echo 1 > b; varve snapshot; varve switch main; echo 3 > a; varve snapshot
    mkdir ../source; echo 1 > ../source/c`);
  const before = stateOf(volume);
  for (const [status, ...args] of [
    [0, 'merge', 'clean'],
    [3, 'merge', 'clash'],
    [0, 'import', volume.path('../source')],
  ]) {
    const outcome = volume.try(...args);
    assert.equal(outcome.status, status, outcome.stderr);
    assert.notDeepEqual(stateOf(volume), before);
    volume.run('undo');
    assert.deepEqual(stateOf(volume), before);
  }
});
