import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { assertRefused, mounted, scratch, TestVolume } from '../support/varve.js';

/** A mount on `main`, with a branch `idea`. Each script's work is a snapshot. */
function diverged(t, base, ours, theirs) {
  const volume = mounted(t);
  volume.shell(`${base}
    mkdir .varve/tags/base; varve switch -c idea; ${theirs}
    mkdir .varve/tags/theirs; varve switch main; ${ours}
    mkdir .varve/tags/ours`);
  return volume;
}

function conflictsOf(volume, ...args) {
  const { status, stdout, stderr } = volume.try('--json', 'merge', ...args);
  assert.equal(status, 3, stderr);
  return JSON.parse(stdout).conflicts.map(({ path, reason }) => `${path}: ${reason}`);
}

const listing = (volume) => volume.shell('find . -type f | sort | xargs -r grep -aH ""');
const newest = (volume) => volume.json('log')[0];

test('a clean merge follows renames, records two parents, and makes `make` rebuild', (t) => {
  const volume = diverged(
    t,
    `mkdir src; seq 9 > src/list; echo old > part; echo same > other
     printf 'out: part\\n\\tcp part out\\nkept: other\\n\\tcp other kept\\n' > Makefile`,
    'mv src lib; sed -i s/1/one/ lib/list; make out kept',
    'sed -i s/9/nine/ src/list; echo new > part; touch other; touch -d 2001-01-01 part',
  );
  const plan = volume.json('merge', 'idea', '--dry-run');
  assert.deepEqual(plan.changes, [
    { kind: 'modified', path: 'lib/list' },
    { kind: 'modified', path: 'part' },
  ]);
  assert.deepEqual([plan.id, plan.outcome, volume.read('part')], [null, 'merged', 'old\n']);

  const { id, conflicts } = volume.json('merge', 'idea');
  assert.deepEqual(conflicts, []);
  assert.match(volume.read('lib/list'), /^one\n2\n.*8\nnine\n$/s);
  const { parents, message, ...version } = newest(volume);
  assert.deepEqual([version.id, parents.length, message], [id, 2, 'Merge idea into main']);
  assert.deepEqual(volume.json('merge-base', 'main', 'idea').id, parents[1]);
  assert.deepEqual(volume.json('snapshot'), { id, created: false });
  assert.match(volume.run('merge', 'idea'), /^Already up to date/);
  assert.equal(volume.shell('make -s out; make -q kept; cat out'), 'new\n');
  assert.equal(volume.log, '');
});

test('a fast-forward gives changed files the current time, and leaves nothing to snapshot', (t) => {
  const volume = diverged(
    t,
    'echo 1 > a; echo 1 > b; touch -d 2001-01-01 a b',
    ':',
    'echo 2 > a; touch -r b a',
  );
  const { id, outcome } = volume.json('merge', 'idea');
  assert.deepEqual([outcome, newest(volume).parents.length], ['fast-forward', 1]);
  assert.equal(volume.shell('find . -type f -newermt 2002-01-01; cat a'), './a\n2\n');
  assert.deepEqual(volume.json('snapshot'), { id, created: false });
  assert.match(volume.shell('touch b; varve snapshot'), /^Recorded/);
});

test('conflicts show in status, survive a remount, and end with resolve and snapshot', (t) => {
  const volume = diverged(
    t,
    "echo base > text; printf '\\0base' > image; printf '\\0base' > logo; echo base > gone; echo moved > m",
    "echo ours > text; printf '\\0ours' | tee image > logo; rm gone; mv m m1",
    "echo theirs > text; printf '\\0theirs' | tee image > logo; echo theirs > gone; mv m m2",
  );
  const all = ['gone: edit-delete', 'image: binary', 'logo: binary', 'm1: both-renamed', 'text: content'];
  assert.deepEqual(conflictsOf(volume, 'idea', '--dry-run'), all);
  assert.equal(volume.read('text'), 'ours\n');
  assert.deepEqual(conflictsOf(volume, 'idea', '-m', 'Join'), all);
  volume.remount();
  assert.equal(volume.read('text'), '<<<<<<< main\nours\n=======\ntheirs\n>>>>>>> idea\n');
  assert.deepEqual([volume.read('image'), volume.read('image.theirs')], ['\0ours', '\0theirs']);
  assert.deepEqual(volume.json('status').conflicts[1], {
    path: 'image',
    reason: 'binary',
    copy: 'image.theirs',
  });
  assert.match(volume.run('status'), /^conflict {2}gone \(they changed it, and we deleted it\)$/m);
  assertRefused(volume.try('snapshot'), 3, /conflicts remain in gone and 4 more/, /resolve/);
  assertRefused(volume.try('merge', 'idea'), 1, /a merge is under way/, /--abort/);
  assertRefused(volume.try('resolve', 'text', 'other'), 1, /no conflict in other/);

  assert.match(
    volume.run('resolve', 'text', 'logo'),
    /^Resolved text, though it still has conflict markers$/m,
  );
  volume.shell('echo both > text; varve resolve --ours gone; touch m2');
  assertRefused(volume.try('resolve', '--theirs', '.'), 1, /m1 cannot be made as in idea/);
  assert.match(volume.shell('rm m2; varve resolve --theirs .'), /No conflicts remain/);
  assert.equal(listing(volume), './image:\0theirs\n./logo:\0ours\n./m2:moved\n./text:both\n');
  volume.run('snapshot');
  const { parents, message } = newest(volume);
  assert.deepEqual([parents.length, message], [2, 'Join']);
  const { conflicts, merging } = volume.json('status');
  assert.deepEqual([conflicts, merging], [[], null]);
  assertRefused(volume.try('resolve', 'text'), 1, /no merge is under way/);
});

test('a merge that is resolved to exactly what we had is still recorded', (t) => {
  const volume = diverged(t, 'echo base > f', 'echo ours > f', 'echo theirs > f').unmount();
  conflictsOf(volume, 'idea');
  volume.run('resolve', '--ours', 'f');
  volume.run('restore', 'HEAD');
  assert.equal(volume.json('snapshot').created, true);
  assert.equal(volume.json('merge', 'idea').outcome, 'up-to-date');
});

test('unsnapshotted work is never overwritten, and stays out of the merged version', (t) => {
  const volume = diverged(
    t,
    'seq 9 > f; echo 1 > g',
    'echo ours > h',
    'sed -i s/9/nine/ f; echo theirs > new',
  );
  for (const [change, path] of [
    ['sed -i s/1/one/ f', 'f'],
    ['rm f', 'f'],
    ['echo mine > new', 'new'],
  ]) {
    volume.shell(change);
    const before = listing(volume);
    assertRefused(
      volume.try('merge', 'idea', '--theirs'),
      1,
      new RegExp(`overwrite changes to ${path} `),
      /snapshot/,
    );
    assert.equal(listing(volume), before);
    volume.run('restore', 'HEAD');
  }
  volume.shell('echo 2 > g; touch f; varve merge idea');
  assert.deepEqual(volume.json('status').changes, [{ kind: 'modified', path: 'g' }]);
  assert.equal(volume.shell('cat g .varve/branches/main/g new'), '2\n1\ntheirs\n');
});

test('an abort takes back the merge and its resolutions, and keeps other work', (t) => {
  const volume = diverged(
    t,
    "seq 9 | tee text > clean; printf '\\0base' > image; echo m > m; echo 1 > early; echo x > x",
    "sed -i s/1/ours/ text; printf '\\0ours' > image; mv m m1",
    "sed -i s/1/theirs/ text clean; printf '\\0theirs' > image; mv m m2; rm x; mkdir d; touch d/new",
  );
  volume.shell('echo dirty > image');
  assertRefused(volume.try('merge', 'idea'), 1, /overwrite changes to image/);
  volume.shell('varve restore HEAD; echo 2 > early');
  conflictsOf(volume, 'idea');
  volume.shell(`varve resolve --theirs m1; mv image.theirs image
    echo half done >> text; echo 10 >> clean; echo note > d/note`);
  const during = listing(volume);
  const { saved } = volume.json('merge', '--abort');
  assert.deepEqual(
    volume.json('status').changes.map(({ kind, path }) => `${kind} ${path}`),
    ['modified clean', 'added d', 'added d/note', 'modified early'],
  );
  assert.equal(volume.read('clean'), volume.shell('seq 10'));
  assertRefused(volume.try('merge', '--abort'), 1, /no merge is under way/);
  volume.run('restore', saved);
  assert.equal(listing(volume), during);
});

test('--ours and --theirs settle only what conflicts', (t) => {
  const volume = diverged(
    t,
    'seq 5 > f; echo g > g',
    'sed -i "s/1/one/; s/3/ours/" f; rm g',
    'sed -i "s/5/five/; s/3/theirs/" f; echo more >> g',
  );
  volume.shell('varve branch again; varve merge idea --theirs');
  assert.deepEqual([volume.read('f'), volume.read('g')], ['one\n2\ntheirs\n4\nfive\n', 'g\nmore\n']);
  volume.shell('varve switch again; varve merge idea --ours');
  assert.deepEqual([volume.read('f'), fs.readdirSync(volume.directory)], ['one\n2\nours\n4\nfive\n', ['f']]);
});

test('undo takes back an abort, a resolve and a merge in turn', (t) => {
  const volume = diverged(t, 'echo base > f', 'echo ours > f', 'echo theirs > f');
  const state = () => [volume.read('f'), volume.json('status').conflicts.length];
  conflictsOf(volume, 'idea');
  const conflicted = state();
  volume.shell('varve resolve --theirs f; varve merge --abort');
  for (const expected of [['theirs\n', 0], conflicted, ['ours\n', 0]]) {
    volume.run('undo');
    assert.deepEqual(state(), expected);
  }
  assertRefused(volume.try('merge', '--abort'), 1, /no merge is under way/);
});

test('wrong usage is refused', (t) => {
  const volume = mounted(t);
  assertRefused(volume.try('merge'), 2, /merge needs REV/);
  assertRefused(volume.try('merge', 'x', '--ours', '--theirs'), 2, /exclude each other/);
  assertRefused(volume.try('merge', 'x', '--abort'), 2, /--abort takes no revision/);
  assertRefused(volume.try('merge', 'nothing'), 1, /unknown revision "nothing"/);
});

test('a branch with no snapshots fast-forwards, and unrelated histories merge as additions', (t) => {
  const volume = mounted(t);
  volume.shell(`varve switch -c unborn; varve switch -c other; varve switch main; echo a > a; echo same > both; mkdir .varve/tags/v1
    varve switch unborn; echo mine > a`);
  assertRefused(volume.try('merge', 'main'), 1, /overwrite changes to a /);
  assert.match(volume.shell('mv a mine; varve merge main'), /^Fast-forwarded/);
  assert.deepEqual(volume.json('status').changes, [{ kind: 'added', path: 'mine' }]);
  volume.shell('varve switch other; echo b > b; echo same > both; mkdir .varve/tags/v2');
  assertRefused(volume.try('merge-base', 'main', 'other'), 1, /no common ancestor/);
  assert.match(volume.run('merge', 'main'), /unrelated/);
  assert.equal(listing(volume), './a:a\n./b:b\n./both:same\n');
});

test('a criss-cross history has two bases, and what they settled is not asked again', (t) => {
  const volume = diverged(t, 'seq 9 > f', 'sed -i s/1/one/ f', 'sed -i s/9/nine/ f');
  volume.shell(`varve merge theirs; sed -i s/one/ONE/ f; mkdir .varve/tags/a
    varve switch idea; varve merge ours; sed -i s/nine/NINE/ f; mkdir .varve/tags/b`);
  const bases = volume.run('merge-base', 'main', 'idea', '--all').trimEnd().split('\n');
  assert.equal(bases.length, 2);
  assert.deepEqual(conflictsOf(volume, 'main', '--base', bases[0], '--dry-run'), ['f: content']);
  volume.run('merge', 'main');
  assert.match(volume.read('f'), /^ONE\n.*\nNINE\n$/s);
});

test('prune keeps the base that a merge under way was given, so an abort keeps other work', (t) => {
  const volume = diverged(t, 'echo 0 > f; varve snapshot; echo 1 > g', 'echo ours > f', 'echo theirs > f');
  volume.shell('echo mine > mine');
  assert.deepEqual(conflictsOf(volume, 'idea', '--base', 'base~1'), ['f: content']);
  volume.shell('varve prune --keep-last 1; varve merge --abort');
  assert.equal(listing(volume), './f:ours\n./g:1\n./mine:mine\n');
});

test("a read-only mount does not show its branch's merge", (t) => {
  const volume = diverged(t, 'echo 0 > f', 'echo ours > f', 'echo theirs > f');
  const past = new TestVolume(`${scratch(t)}/past`, volume.store).mount('--at', 'base');
  assert.deepEqual(conflictsOf(volume, 'idea'), ['f: content']);
  const { merging, conflicts } = past.json('status');
  assert.deepEqual([merging, conflicts], [null, []]);
});
