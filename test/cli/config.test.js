import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { assertRefused, scratch, succeed, TestVolume } from '../support/varve.js';

function newStore(t) {
  const volume = new TestVolume(join(scratch(t), 'work'));
  succeed(['init', volume.store]);
  return { volume, file: join(volume.store, 'config') };
}

test('a setting is set, shown and unset, and comments stay', (t) => {
  const { volume, file } = newStore(t);
  fs.writeFileSync(file, '# mine\n');
  volume.run('config', 'undo.keep', '2', 'days');
  assert.deepEqual(volume.json('config', 'undo.keep'), { name: 'undo.keep', value: '2 days', default: '7d' });
  assert.match(volume.run('config'), /^undo\.keep = 2 days +# /m);
  assertRefused(volume.try('config', 'undo.keep', 'soon'), 2, /"soon" is not a duration/);
  assertRefused(volume.try('config', 'undo.kept'), 2, /no setting "undo.kept"/);
  assert.equal(volume.run('config', '--unset', 'undo.keep'), '7d\n');
  assert.equal(fs.readFileSync(file, 'utf8'), '# mine\n');
});

test('the file reads as editors save it, and a bad line is named', (t) => {
  const { volume, file } = newStore(t);
  const text = '\ufeff# mine\r\n\r\n  Undo.Keep="3 days"  # why\r\ngc.auto = off';
  for (const bytes of [
    Buffer.from(text),
    Buffer.from(text, 'utf16le'),
    Buffer.from(text, 'utf16le').swap16(),
  ]) {
    fs.writeFileSync(file, bytes);
    assert.equal(volume.run('config', 'undo.keep'), '3 days\n');
  }
  fs.writeFileSync(file, 'gc.auto = off\nundo.keep = 3 dys\n');
  assertRefused(volume.try('config'), 1, /config, line 2: "3 dys" is not a duration/);
  assert.equal(volume.run('config', 'undo.keep', '3d'), '3d\n');
});
