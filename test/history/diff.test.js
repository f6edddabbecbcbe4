import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { assertRefused, mounted } from '../support/varve.js';

/** Applies `varve diff --patch A B` to a copy of A, and requires the result to be B. */
const assertApplies = (volume, from, to) =>
  volume.shell(`
    rm -rf ../copy; cp -a .varve/versions/${from} ../copy
    varve diff --patch ${from} ${to} > ../changes.patch
    patch -p1 --batch --fuzz=0 -d ../copy < ../changes.patch
    diff -r --no-dereference ../copy .varve/versions/${to}
    modes() { (cd $1; find . -type f -printf '%m %p\\n' | sort); }
    diff <(modes ../copy) <(modes .varve/versions/${to})`);

test('patch -p1 applies a patch of every kind of change, in both directions', (t) => {
  const volume = mounted(t);
  volume.shell(String.raw`
    odd=("with space" " lead" "trail " $'tab\there' $'new\nline' 'quo"te' 'back\slash' $'caf\xe9' naïve -dash)
    for name in "${'$'}{odd[@]}"; do seq 3 > "./$name"; seq 4 > "./old $name"; done
    seq 100 > long; printf 'a\r\nb\r\n' > crlf; printf 'a\nb\n' > to-crlf; printf 'caf\xe9\n' > latin; printf 'x\ny' > bare
    printf 'x\n' > loses-end; printf -- '-- a\n++ b\n@@ c\n' > tricky; : > empty-gone; : > fills; seq 2 > empties; seq 5 > gone
    seq 20 > moves; seq 30 > moves-edited; : > moves-empty; printf '\0\1' > moves-binary; seq 2 > script; seq 3 > to-link
    mkdir -p dir/sub dropped; seq 9 > dir/a; seq 8 > dir/sub/b; seq 7 > dir/gone; seq 6 > dir/leaves; ln -s a dir/link
    seq 2 > dropped/x; ln -s long link; ln -s long link-gone; seq 4 > hard; ln hard hard2; seq 3 > swap1; seq 4 > swap2
    varve snapshot --tag before
    for name in "${'$'}{odd[@]}"; do echo more >> "./$name"; mv "./old $name" "./new $name"; : > "./empty $name"; done
    sed -i '1d; 8s/.*/x/; 50a new' long; echo end >> long; printf 'a\r\nc\r\n' > crlf; printf 'a\r\nb\r\n' > to-crlf
    printf 'caf\xe8\n' > latin; printf 'z\ny' > bare; printf x > loses-end; printf -- '++ b\n' > tricky
    rm -r empty-gone gone dropped link-gone to-link; seq 2 > fills; : > empties; chmod +x script; ln -s long to-link
    mv moves moved; mv moves-edited edited; echo 31 >> edited; mv moves-empty moved-empty; mv moves-binary moved-binary
    mv dir folder; echo 0 >> folder/sub/b; rm folder/gone; mv folder/leaves left; seq 2 > folder/come
    mkdir -p new/deep; seq 3 > new/deep/file; ln -sfn crlf link; echo 5 >> hard; mv swap1 x; mv swap2 swap1; mv x swap2
    varve snapshot --tag after`);
  assertApplies(volume, 'before', 'after');
  assertApplies(volume, 'after', 'before');
});

test('patches of random edits apply', (t) => {
  const volume = mounted(t);
  const text = fc.array(fc.constantFrom('a\\n', 'b\\n', 'c\\r\\n', '\\n', 'd'), {
    maxLength: 40,
    size: 'max',
  });
  const edits = fc.sample(fc.tuple(text, text, text, text), { numRuns: 100, seed: 1 });
  const write = (pick) =>
    edits.map((parts, index) => `printf '${pick(parts).flat().join('')}' > ${index}`).join('\n');
  volume.shell(
    `${write(([a, b, c]) => [a, b, c])}; varve snapshot; ${write(([a, , c, d]) => [a.slice(1), d, c])}; varve snapshot`,
  );
  assertApplies(volume, 'HEAD~1', 'HEAD');
});

test('binary and huge files are summarised, and --stat counts lines', (t) => {
  const volume = mounted(t);
  volume.shell(String.raw`
    seq 5 > text; printf 'a\0' > binary; varve snapshot; cp -a .varve/versions/HEAD ../copy
    sed -i '2d; 4s/.*/x\ny/' text; printf 'b\0' > binary; truncate -s 1T sparse; seq 600000 > huge; mkfifo pipe; mkdir empty`);
  const patch = volume.run('diff', '--patch');
  for (const line of [
    /^Binary file binary: differs/m,
    /^Large file huge: added, 3.9 MiB/m,
    /^Binary file sparse: added/m,
  ]) {
    assert.match(patch, line);
  }
  assert.equal(
    volume.shell('varve diff -p | patch -sp1 -d ../copy; cmp text ../copy/text; ls ../copy'),
    'binary\ntext\n',
  );
  assert.deepEqual(volume.json('diff', '--stat', '--', 'text', 'binary'), [
    { kind: 'modified', path: 'binary', added: null, removed: null },
    { kind: 'modified', path: 'text', added: 2, removed: 2 },
  ]);
  assert.match(
    volume.run('diff', '--stat'),
    /\+2 +-2 +modified +text\n5 files changed, 2 lines added, 2 lines removed/,
  );
  assertRefused(volume.try('diff', 'text'), 1, /unknown revision/, /`-- text`/);
  assertRefused(volume.try('diff', '--', 'txet'), 1, /txet is in neither/);
});

test('log, show and diff take ranges and paths, and log follows renames', (t) => {
  const volume = mounted(t);
  volume.shell(`
    mkdir d; echo 1 > d/a; echo 1 > other; varve snapshot -m made --tag v1
    sed -i s/1/2/ d/a; varve snapshot -m edited
    cp d/a x; mv x d/a; echo 2 > other; varve snapshot -m rewritten
    mv d e; varve snapshot -m 'moved directory'; varve branch side
    mv e/a e/b; varve snapshot -m $'renamed\\n\\nwith \\e[2J a body'
    varve switch side; echo 1 > new; varve snapshot -m aside; varve switch main; mv e/b e/c`);
  const subjects = (...args) => volume.json('log', ...args).map(({ message }) => message.split('\n')[0]);
  assert.deepEqual(subjects('--', 'e/c'), ['renamed', 'moved directory', 'edited', 'made']);
  assert.deepEqual(subjects('-n', '2', '--', 'd'), ['moved directory', 'edited']);
  assert.deepEqual(subjects('main..side'), ['aside']);
  assert.deepEqual(subjects('-n', '0'), []);
  assertRefused(volume.try('log', '-n', 'x'), 2, /not a whole number/);
  assert.deepEqual(volume.json('diff', 'main...side'), [{ kind: 'added', path: 'new' }]);
  assert.equal(volume.json('diff', 'main..side').length, 2);
  assert.equal(volume.shell('cd e; varve diff HEAD~1 HEAD -- b'), 'renamed   a -> b\n');
  assert.match(
    volume.run('log', '--graph', '--all'),
    /^\* .*\n│ \* .*\n├─╯\n\* .*moved directory\n.*\n.*\n\* .*\(tag: v1\) {2}made\n$/,
  );
  assert.match(
    volume.run('show'),
    /\(HEAD -> main\)\n.*\nauthor +tester\n.*\n\n +renamed\n\n +with \\033\[2J a body\n\nrenamed +e\/a -> e\/b\n$/,
  );
  const { tags, changes } = volume.json('show', 'v1');
  assert.deepEqual([tags, changes.map(({ path }) => path)], [['v1'], ['d', 'd/a', 'other']]);
});

test('log follows a file that was renamed and saved by an editor, and no unlike one', (t) => {
  const volume = mounted(t);
  volume.shell(`
    seq 20 > a; seq 50 70 > gone; varve snapshot -m made
    mv a b; sed -i s/20/twenty/ b; rm gone; seq 80 99 > new; varve snapshot -m moved
    mv b c; sed -i s/19/nineteen/ c`);
  const messages = (path) => volume.json('log', '--', path).map(({ message }) => message);
  assert.deepEqual([messages('c'), messages('new')], [['moved', 'made'], ['moved']]);
});
