import assert from 'node:assert/strict';
import { test } from 'node:test';
import { filesystemScheme } from '#varve/scheme/filesystem/filesystem-scheme.js';
import { blankInode } from '#varve/scheme/filesystem/inode.js';
import { Items } from '#varve/scheme/filesystem/merge/items.js';
import { merged, OLD_TIME, Sketch } from './merge-support.js';

const TEXT = '1\n2\n3\n4\n5\n';
const [TOP, END, BOTH] = [`top\n${TEXT}`, `${TEXT}end\n`, `top\n${TEXT}end\n`];

/** The same result whichever side is ours. `check` may look further. */
function clean(name, start, left, right, files, check = () => {}) {
  test(name, () => {
    const base = start instanceof Sketch ? start : Sketch.of(start);
    const sides = [left(base.fork()), right(base.fork())];
    for (const [ours, theirs] of [sides, sides.toReversed()]) {
      const { result, reasons } = merged(base, ours, theirs);
      assert.deepEqual([reasons, result.files()], [[], files]);
      check(result);
    }
  });
}

const LINKED = Sketch.of({ f: TEXT }).link('f', 'g');

clean(
  'a file with a new inode is the same file',
  { f: TEXT },
  (s) => s.replace('f', TOP),
  (s) => s.replace('f', END),
  { f: BOTH },
);

clean(
  'a backup that takes the old inode does not take the edit',
  { f: TEXT },
  (s) => s.move('f', 'f~').write('f', TOP),
  (s) => s.write('f', END),
  { f: BOTH, 'f~': TEXT },
);

clean(
  'a remade directory is unchanged',
  { 'd/e/f': TEXT, 'd/g': 'g' },
  (s) => s.remake('d'),
  (s) => s.write('d/e/f', END).remove('d/g').write('d/e/new', 'n'),
  { 'd/e/f': END, 'd/e/new': 'n' },
);

clean(
  'a remade directory can be deleted',
  { 'd/f': TEXT },
  (s) => s.remake('d'),
  (s) => s.remove('d'),
  {},
);

clean(
  'a remade directory follows a move',
  { 'd/f': TEXT },
  (s) => s.remake('d').write('d/f', TOP),
  (s) => s.move('d', 'e'),
  { 'e/f': TOP },
);

clean(
  'a directory that is moved over another is that one',
  { 'd/f': TEXT, 'next/f': TOP },
  (s) => s.move('next', 'd'),
  (s) => s.write('d/f', END),
  { 'd/f': BOTH },
);

clean(
  'an edit follows a renamed file',
  { f: TEXT },
  (s) => s.move('f', 'd/g').write('d/g', TOP),
  (s) => s.replace('f', END),
  { 'd/g': BOTH },
);

clean(
  'replaced and new files follow a moved directory',
  { 'd/f': TEXT },
  (s) => s.move('d', 'e').replace('e/f', TOP),
  (s) => s.replace('d/f', END).write('d/new', 'n'),
  { 'e/f': BOTH, 'e/new': 'n' },
);

clean(
  'an edit follows files that trade places',
  { a: TEXT, b: 'b' },
  (s) => s.move('a', 't').move('b', 'a').move('t', 'b'),
  (s) => s.write('a', END),
  { a: 'b', b: END },
);

clean(
  'a swap by moving equals a swap by writing',
  { a: 'a', b: 'b' },
  (s) => s.move('a', 't').move('b', 'a').move('t', 'b'),
  (s) => s.write('a', 'b').write('b', 'a'),
  { a: 'b', b: 'a' },
);

clean(
  'a move equals a copy and a deletion',
  { 'd/f': TEXT },
  (s) => s.move('d', 'e').write('e/f', TOP),
  (s) => s.remove('d').write('e/f', END),
  { 'e/f': BOTH },
);

clean(
  'a directory that both add holds what both put there',
  {},
  (s) => s.write('d/a', 'a').write('d/same', 's'),
  (s) => s.write('d/b', 'b').write('d/same', 's'),
  { 'd/a': 'a', 'd/b': 'b', 'd/same': 's' },
);

clean(
  'a directory moved to where the other side made one joins it',
  { 'd/f': 'f' },
  (s) => s.move('d', 'e'),
  (s) => s.write('e/g', 'g'),
  { 'e/f': 'f', 'e/g': 'g' },
);

clean(
  'times alone are no change',
  { f: 'f', g: 'g' },
  (s) => s.set('f', { mtime: 5n }).set('g', { mtime: 5n }),
  (s) => s.remove('f').set('g', { mtime: 6n }),
  { g: 'g' },
);

clean(
  'new inodes with one id stay apart',
  {},
  (s) => Object.assign(s, { nextId: 77 }).write('a', 'a').write('d/x', 'x'),
  (s) => Object.assign(s, { nextId: 77 }).write('e/y', 'y').write('b', 'b'),
  { a: 'a', b: 'b', 'd/x': 'x', 'e/y': 'y' },
  (result) => assert.deepEqual(result.hardLinks(), []),
);

clean(
  'a new hard link shares an edit',
  { f: TEXT },
  (s) => s.link('f', 'g'),
  (s) => s.write('f', END).link('f', 'h'),
  { f: END, g: END, h: END },
  (result) => assert.deepEqual(result.hardLinks(), ['f g h']),
);

clean(
  'an edit lives on under the name that is left',
  LINKED,
  (s) => s.remove('f'),
  (s) => s.write('f', END),
  { g: END },
);

clean(
  'a broken hard link stays broken',
  LINKED,
  (s) => s.replace('g', TOP),
  (s) => s.write('f', END),
  { f: END, g: BOTH },
  (result) => assert.deepEqual(result.hardLinks(), []),
);

clean(
  'files that one side linked stay linked',
  { f: TEXT, g: TEXT },
  (s) => s.link('f', 'g'),
  (s) => s.write('other', ''),
  { f: TEXT, g: TEXT, other: '' },
  (result) => assert.deepEqual(result.hardLinks(), ['f g']),
);

clean(
  'modes, owners and attributes merge with content and with each other',
  Sketch.of({ f: TEXT }).xattr('f', 'user.old', 'x'),
  (s) => s.chmod('f', 0o755).xattr('f', 'user.a', 'a'),
  (s) => s.replace('f', END).set('f', { uid: 7 }).xattr('f', 'user.old', undefined).xattr('f', 'user.b', 'b'),
  { f: END },
  (result) => {
    const { mode, uid, xattrs } = result.at('f');
    assert.deepEqual([mode, uid, [...xattrs.keys()]], [0o100755, 7, ['user.a', 'user.b']]);
  },
);

clean(
  'a file may become a symlink',
  { f: TEXT },
  (s) => s.symlink('f', 'there'),
  (s) => s.move('f', 'g'),
  { g: '-> there' },
);

clean(
  'an edit follows a file that was moved and then saved with a new inode',
  { f: TEXT },
  (s) => s.move('f', 'g').replace('g', TOP).write('other', '1\n2\n'),
  (s) => s.write('f', END),
  { g: BOTH, other: '1\n2\n' },
);

test('only what the merge changes gets the current time, in its old order', () => {
  const base = Sketch.of({ source: '1', product: '1', same: '1', 'd/moved': '1' });
  const theirs = base
    .fork()
    .write('source', '2')
    .write('product', '2')
    .replace('same')
    .move('d/moved', 'here');
  theirs.set('source', { mtime: 9n }).set('product', { mtime: 8n });
  const before = BigInt(Date.now()) * 1_000_000n;
  const { result } = merged(base, base.fork().write('ours', ''), theirs);
  for (const path of ['source', 'product', 'here', 'd']) assert.ok(result.at(path).mtime >= before, path);
  assert.ok(result.at('source').mtime > result.at('product').mtime);
  assert.deepEqual([result.at('same').mtime, result.at('same').id], [OLD_TIME, base.at('same').id]);
});

test('a rename is still followed in the next merge, after an editor replaced the file', () => {
  const base = Sketch.of({ f: TEXT });
  const theirs = base.fork().replace('f', TOP);
  const { result } = merged(base, base.fork().write('other', ''), theirs);
  const next = merged(theirs, result.move('f', 'g'), theirs.fork().replace('f', BOTH));
  assert.deepEqual([next.reasons, next.result.files()], [[], { g: BOTH, other: '' }]);
});

test('a directory that was added or deleted whole is one item, and files with new times are none', () => {
  const names = ['a', 'b/c', 'b/d/e', 'b/d/f'];
  const base = Sketch.of(
    Object.fromEntries(
      names.flatMap((name) => [
        [`old/${name}`, name],
        [`same/${name}`, name],
      ]),
    ),
  );
  const [ours, theirs] = [base.fork().write('mine', ''), base.fork().remove('old')];
  for (const [index, name] of names.entries()) {
    theirs.write(`new/${name}`, name).set(`new/${name}`, { mtime: BigInt(9 - index) });
    ours.set(`same/${name}`, { mtime: 5n });
  }
  const { all } = new Items({ base: base.tree, ours: ours.tree, theirs: theirs.tree }, true);
  const listed = all.map((item) => (item.base ?? item.ours ?? item.theirs).name);
  assert.deepEqual(listed.sort(), ['', 'mine', 'new', 'old']);
  for (const side of [ours, base]) {
    const { result } = merged(base, side, theirs);
    const times = names.map((name) => result.at(`new/${name}`).mtime);
    assert.ok(times.every((time, index) => time > (times[index + 1] ?? OLD_TIME)));
    assert.equal(result.at('old'), undefined);
  }
});

test('a fast-forward leaves a file that was only replaced by its equal as it is', () => {
  const base = Sketch.of({ 'd/f': TEXT, g: TEXT });
  const ours = base.fork().set('d/f', { mtime: 5n });
  const { result } = merged(base, ours, base.fork().remake('d').replace('g', TOP));
  assert.deepEqual([result.at('d/f').id, result.at('d/f').mtime], [ours.at('d/f').id, 5n]);
  assert.ok(result.at('g').mtime > OLD_TIME);
});

test('a merge reads what differs, and not what exists', () => {
  const small = Sketch.of({ 'big/a': TEXT, 'big/b': TEXT });
  const { store } = small.tree;
  const base = small.fork(
    filesystemScheme.apply(store, small.tree.root, (editor) => {
      const directory = small.at('big').id;
      for (let index = 0; index < 20_000; index++) {
        const id = editor.newId();
        editor.put(blankInode(id, 0o100644, 0n));
        editor.setEntry(directory, `file-${index}`, id);
      }
    }),
  );
  const [ours, theirs] = [
    base.fork().move('big', 'moved'),
    base.fork().replace('big/a', END).remove('big/b'),
  ];
  const read = new Set();
  const counting = {
    boundarySeed: 0,
    put: (bytes) => store.put(bytes),
    get: (hash) => read.add(hash) && Buffer.from(store.get(hash)),
  };
  const roots = { base: base.tree.root, ours: ours.tree.root, theirs: theirs.tree.root };
  assert.equal(base.fork(filesystemScheme.merge(counting, roots).root).read('moved/a'), END);
  assert.ok(read.size > 0 && read.size < 50, `${read.size} blobs were read`);
});
