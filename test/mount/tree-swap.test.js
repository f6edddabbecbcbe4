// What programs see when a command replaces the tree under them.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { describeTree } from '../support/describe-tree.js';
import { mounted } from '../support/varve.js';

test('no name, attribute, target or page is stale, even at equal size and time', (t) => {
  const volume = mounted(t);
  const describe = () => describeTree(volume.directory, { mtimes: true });
  volume.shell(`mkdir d x y; echo aaaa > d/same; echo 1 > d/replaced; echo 1 > d/gone; echo 1 > x/moved; echo 1 > d/type
    ln -s aaaa d/link; setfattr -n user.k -v 1 d/same; touch -h -d @5 d/* d; varve snapshot --tag a`);
  const first = describe();
  volume.shell(`echo bbbb | dd of=d/same conv=notrunc; echo 2 > t; mv t d/replaced; rm d/gone d/type; mkdir d/type
    echo 2 > d/new; ln -sfn bbbb d/link; setfattr -n user.k -v 2 d/same; chmod 600 d/same; mv x y/x
    touch -h -d @5 d/* d; varve snapshot --tag b`);
  const second = describe();
  for (const [tag, expected, present, absent] of [
    ['a', first, 'd/gone', 'd/new'],
    ['b', second, 'd/new', 'd/gone'],
    ['a', first, 'd/gone', 'd/new'],
  ]) {
    volume.run('restore', tag);
    assert.deepEqual(
      [present, absent].map((name) => fs.existsSync(volume.path(name))),
      [true, false],
    );
    assert.deepEqual(describe(), expected);
  }
  assert.equal(volume.log, '');
});

test('an open file follows its inode, or stays usable when that is gone', (t) => {
  const volume = mounted(t);
  const output = volume.shell(`echo old > kept; varve snapshot >/dev/null; echo new > kept; echo mine > gone
    exec 3<kept 4<>gone; cat kept gone >/dev/null; varve restore HEAD >/dev/null
    cat <&3; echo more >> /dev/fd/4; varve status >/dev/null; cat <&4; ls`);
  assert.equal(output, 'old\nmine\nmore\nkept\n');
  assert.deepEqual([volume.json('diff'), volume.log], [[], '']);
});

test('a file that is open for appending goes on at its new end', (t) => {
  const volume = mounted(t);
  volume.shell(`exec 3>>log; echo one >&3; varve snapshot; echo two >&3; varve snapshot
    varve restore HEAD~1; echo three >&3; test "$(cat log | xargs)" = 'one three'
    echo 4 > log; varve restore HEAD; echo five >&3; echo six >&3`);
  assert.equal(volume.read('log'), 'one\ntwo\nfive\nsix\n');
});

test('a shell stays in its directory, even one that was made anew', (t) => {
  const volume = mounted(t);
  const output = volume.shell(`quiet() { varve "$@" >/dev/null; }
    mkdir -p a/b; echo 1 > a/b/one; quiet snapshot --tag one
    rm -r a; mkdir -p a/b; echo 2 > a/b/two; quiet snapshot --tag two
    cd a/b; for tag in one two one; do quiet restore $tag; ls; /bin/pwd; done; touch three; ls ../../a/b`);
  const here = volume.path('a/b');
  assert.equal(output, `one\n${here}\ntwo\n${here}\none\n${here}\none\nthree\n`);
  assert.equal(volume.log, '');
});

test('a shell whose directory was taken away can bring it back', (t) => {
  const volume = mounted(t);
  const output =
    volume.shell(`varve snapshot --tag empty >/dev/null; mkdir d; echo 1 > d/f; varve snapshot >/dev/null
    cd d; varve restore empty >/dev/null; test ! -e f; varve restore HEAD >/dev/null; cat f; ls`);
  assert.equal(output, '1\nf\n');
});
