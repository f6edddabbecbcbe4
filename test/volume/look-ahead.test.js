import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Overlay } from '#varve/extents/overlay.js';
import { filesystemScheme } from '#varve/scheme/filesystem/filesystem-scheme.js';
import { blankInode, ROOT_ID } from '#varve/scheme/filesystem/inode.js';
import { Tree } from '#varve/scheme/filesystem/tree.js';
import { MemoryStore } from '#varve/store/memory-store.js';
import { LookAhead } from '#varve/volume/posix/look-ahead.js';
import { seededBytes } from '../support/seeded-bytes.js';

/** Each file's id is its size too, and gives its name. Returns the sizes of the chunks that were read ahead. */
function readInOrder(ids, onReadAhead = () => {}) {
  const store = new MemoryStore();
  const root = filesystemScheme.apply(store, filesystemScheme.empty(store), (editor) => {
    for (let id = 200; id < 210; id++) {
      editor.put({ ...blankInode(id, 0o100644, 0n), size: id, allocated: id });
      editor.patch(id, [{ start: 0, end: id, source: seededBytes(id, id), at: 0 }]);
      editor.setEntry(ROOT_ID, `file ${id}`, id);
    }
  });
  const sizes = [];
  store.readAhead = (_hash, length) => onReadAhead(sizes.push(length));
  const [view, lookAhead] = [new Overlay(new Tree(store, root)), new LookAhead()];
  for (const id of ids) lookAhead.after(view, id);
  return sizes;
}

test('the next file is read ahead only for a program that goes in order', () => {
  assert.deepEqual(readInOrder([206, 207, 208, 209]), [208, 209]);
  assert.deepEqual(readInOrder([205, 203, 208, 200, 206]), []);
});

test('a file that cannot be read ahead harms no other', () => {
  assert.deepEqual(readInOrder([200, 201, 202], assert.fail), [202, 203]);
});
