import assert from 'node:assert/strict';
import { test } from 'node:test';
import { merged, Sketch } from './merge-support.js';

const LONG = 'n'.repeat(255);
const marked = (ours, theirs) => `<<<<<<< ours\n${ours}=======\n${theirs}>>>>>>> theirs\n`;

/** The changes are all in conflict, so choosing a side must give that side's tree. */
function conflict(name, start, left, right, expected, files) {
  test(name, () => {
    const base = Sketch.of(start);
    const sides = { ours: left(base.fork()), theirs: right(base.fork()) };
    const { result, reasons } = merged(base, sides.ours, sides.theirs);
    assert.deepEqual([reasons, result.files()], [expected, files]);
    assert.equal(merged(base, sides.theirs, sides.ours).reasons.length, expected.length);
    for (const [side, wanted] of Object.entries(sides)) {
      const settled = merged(base, sides.ours, sides.theirs, { choose: () => side });
      assert.deepEqual([settled.reasons, settled.result.describe()], [[], wanted.describe()]);
    }
    // As the base of a criss-cross merge, it must not let either side's choice pass for no change.
    const virtual = merged(base, sides.ours, sides.theirs, { choose: () => 'neither' }).result;
    assert.notDeepEqual(merged(virtual, sides.ours, sides.theirs).reasons, []);
    const agreed = merged(virtual, sides.theirs, sides.theirs.fork().write('later', ''));
    assert.deepEqual(agreed.reasons, []);
  });
}

conflict(
  'overlapping edits get markers',
  { f: 'base\n' },
  (s) => s.write('f', 'a\n'),
  (s) => s.write('f', 'b\n'),
  ['f: content'],
  { f: marked('a\n', 'b\n') },
);

conflict(
  'a binary file keeps both sides',
  { f: '\0', 'f.theirs': 'taken' },
  (s) => s.write('f', '\0a'),
  (s) => s.write('f', '\0b'),
  ['f: binary'],
  { f: '\0a', 'f.theirs': 'taken', 'f.theirs-2': '\0b' },
);

conflict(
  'the copy of a long name fits',
  { [LONG]: '\0' },
  (s) => s.write(LONG, '\0a'),
  (s) => s.write(LONG, '\0b'),
  [`${LONG}: binary`],
  { [LONG]: '\0a', [`${LONG.slice(7)}.theirs`]: '\0b' },
);

conflict(
  'a symlink against an edit keeps both',
  { f: 'f' },
  (s) => s.write('f', 'a'),
  (s) => s.symlink('f', 'there'),
  ['f: binary'],
  { f: 'a', 'f.theirs': '-> there' },
);

conflict(
  'two different adds conflict, even if one is empty',
  {},
  (s) => s.write('f', ''),
  (s) => s.write('f', 'b\n'),
  ['f: both-added'],
  { f: marked('', 'b\n') },
);

conflict(
  'an edit against a deletion keeps the edit',
  { 'd/e/f': 'f' },
  (s) => s.remove('d'),
  (s) => s.replace('d/e/f', 'b'),
  ['d/e/f: edit-delete'],
  { 'd/e/f': 'b' },
);

conflict(
  'a new mode against a deletion conflicts',
  { f: 'f' },
  (s) => s.chmod('f', 0o755),
  (s) => s.remove('f'),
  ['f: edit-delete'],
  { f: 'f' },
);

conflict(
  'a rename against a deletion keeps the whole directory',
  { 'd/f': 'f' },
  (s) => s.remove('d'),
  (s) => s.move('d', 'e'),
  ['e: rename-delete'],
  { 'e/f': 'f' },
);

conflict(
  'what is put in a deleted directory is kept',
  { 'd/': '', x: 'x' },
  (s) => s.move('x', 'd/new/x'),
  (s) => s.remove('d'),
  ['d/new: directory-deleted'],
  { 'd/new/x': 'x' },
);

conflict(
  'two different renames conflict',
  { f: 'f' },
  (s) => s.move('f', 'a'),
  (s) => s.move('f', 'b'),
  ['a: both-renamed'],
  { a: 'f' },
);

conflict(
  'two files moved to one name are both kept',
  { a: 'a', b: 'b' },
  (s) => s.move('a', 'c'),
  (s) => s.move('b', 'c'),
  ['c: same-name'],
  { c: 'a', 'c.theirs': 'b' },
);

conflict(
  'a file against a directory keeps both',
  {},
  (s) => s.write('p', 'file'),
  (s) => s.write('p/f', 'f'),
  ['p: file-directory'],
  { p: 'file', 'p.theirs/f': 'f' },
);

conflict(
  'an edit in a directory that became a file is kept',
  { 'p/f': 'f' },
  (s) => s.remove('p').write('p', 'file'),
  (s) => s.write('p/f', 'b'),
  ['p: file-directory', 'p.theirs/f: edit-delete'],
  { p: 'file', 'p.theirs/f': 'b' },
);

conflict(
  'moves that would form a cycle conflict',
  { 'a/f': 'f', 'b/g': 'g' },
  (s) => s.move('a', 'b/a'),
  (s) => s.move('b', 'a/b'),
  ['b: cycle'],
  { 'b/a/f': 'f', 'b/g': 'g' },
);

conflict(
  'two different modes conflict',
  { f: 'f' },
  (s) => s.chmod('f', 0o755),
  (s) => s.chmod('f', 0o600),
  ['f: metadata'],
  { f: 'f' },
);

conflict(
  'two values of one attribute conflict',
  { 'd/': '' },
  (s) => s.xattr('d', 'user.k', 'a'),
  (s) => s.xattr('d', 'user.k', 'b'),
  ['d: metadata'],
  { 'd/': '' },
);

conflict(
  'a mode against an ACL conflicts',
  { f: 'f' },
  (s) => s.chmod('f', 0o600),
  (s) => s.xattr('f', 'system.posix_acl_access', 'acl'),
  ['f: metadata'],
  { f: 'f' },
);

conflict(
  'attributes that together are too large conflict',
  { f: 'f' },
  (s) => s.xattr('f', 'user.a', 'a'.repeat(70_000)),
  (s) => s.xattr('f', 'user.b', 'b'.repeat(70_000)),
  ['f: metadata'],
  { f: 'f' },
);

conflict(
  'an edit does not follow to a new file that is unlike the old',
  { f: 'f\n' },
  (s) => s.write('f', 'a\n').write('g', 'g\n'),
  (s) => s.remove('f').write('g', 'g\n'),
  ['f: edit-delete'],
  { f: 'a\n', g: 'g\n' },
);

test('an edit does not follow a guess between two copies', () => {
  const base = Sketch.of({ f: 'text\n' });
  const copied = base.fork().remove('f').write('a', 'text\n').write('b', 'text\n');
  assert.deepEqual(merged(base, base.fork().write('f', 'edit\n'), copied).reasons, ['f: edit-delete']);
});

test('an edit does not follow to a file that is more like another deleted one', () => {
  const base = Sketch.of({ a: 'header\na\n', b: 'header\nb\n' });
  const theirs = base.fork().remove('a').move('b', 'c').replace('c');
  assert.deepEqual(merged(base, base.fork().write('a', 'edit\n'), theirs).reasons, ['a: edit-delete']);
});
