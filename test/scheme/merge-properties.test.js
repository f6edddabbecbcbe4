import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { isDirectory, isFile } from '#varve/scheme/filesystem/inode.js';
import { isUntouched } from '#varve/scheme/filesystem/merge/fast-forward.js';
import { merged, OLD_TIME, Sketch } from './merge-support.js';

const numRuns = Number(process.env.VARVE_TEST_RUNS ?? 200);
const NAMES = ['a', 'b', 'c'];
const KINDS =
  'add add mkdir unpack edit replace binary remake move move move swap remove link chmod xattr symlink'.split(
    ' ',
  );

const steps = (kinds = KINDS, minLength = 0) =>
  fc.array(fc.tuple(fc.constantFrom(...kinds), fc.nat(99), fc.nat(99), fc.constantFrom(...NAMES)), {
    minLength,
    maxLength: minLength + 6,
  });
const start = steps(['add', 'add', 'add', 'mkdir', 'mkdir', 'unpack', 'link'], 8);
const isUnder = (path, top) => path === top || path.startsWith(`${top}/`);

/** Plays steps under `top`, passing over those that a filesystem would refuse. All new content is unique. */
function play(sketch, label, list, top = '') {
  for (const [index, [kind, first, second, name]] of list.entries()) {
    const all = [...sketch.walk(top)].filter(([path]) => path !== top);
    const pick = (wanted, number) => {
      const paths = all.filter(([, inode]) => wanted(inode)).map(([path]) => path);
      return paths[number % paths.length];
    };
    const directories = [top, ...all.filter(([, inode]) => isDirectory(inode)).map(([path]) => path)];
    const place = [directories[second % directories.length], name].filter(Boolean).join('/');
    const [file, any, other] = [pick(isFile, first), pick(() => true, first), pick(() => true, second)];
    const token = `<${label}${index}>`;
    const edited = () =>
      sketch
        .read(file)
        .split('\n')
        .toSpliced(second % 6, 0, token)
        .join('\n');
    const isFree = sketch.at(place) === undefined;
    if (kind === 'add' && isFree) sketch.write(place, `${token}\n1\n2\n3\n4\n`);
    if (kind === 'unpack' && isFree)
      sketch.write(`${place}/a`, `${token}\n`).write(`${place}/${name}${name}/b`, token);
    if (kind === 'mkdir' && isFree) sketch.mkdir(place);
    if (kind === 'symlink' && (isFree || isFile(sketch.at(place)))) sketch.symlink(place, token);
    if (kind === 'edit' && file) sketch.write(file, edited());
    if (kind === 'replace' && file) sketch.replace(file, edited());
    if (kind === 'binary' && file) sketch.write(file, `\0${token}`);
    if (kind === 'link' && file && isFree) sketch.link(file, place);
    if (kind === 'chmod' && file) sketch.chmod(file, 0o600 + (second % 3));
    if (any === undefined) continue;
    if (kind === 'remake') sketch.remake(any);
    if (kind === 'remove') sketch.remove(any);
    if (kind === 'xattr') sketch.xattr(any, `user.${name}`, token);
    if (kind === 'move' && !isUnder(place, any) && !isUnder(any, place)) sketch.move(any, place);
    if (kind === 'swap' && !isUnder(other, any) && !isUnder(any, other)) {
      sketch.move(any, 'spare').move(other, any).move('spare', other);
    }
  }
  return sketch;
}

/** Checks a property of a base and two sides, whose new inodes may have the same ids. */
function forAllMerges(check) {
  const property = fc.property(start, steps(), steps(), fc.boolean(), (first, left, right, collide) => {
    const base = play(new Sketch(), 'base', first);
    const fork = () => Object.assign(base.fork(), { nextId: collide ? 5000 : undefined });
    check(base, play(fork(), 'ours', left), play(fork(), 'theirs', right));
  });
  fc.assert(property, { numRuns });
}

const tokensIn = (sketch) => new Set(JSON.stringify(sketch.files()).match(/<[a-z]+\d+>/g));
const whole = (sketch) => ({ ...sketch.describe(), links: sketch.hardLinks() });

test('a merged tree is valid, and has all that either side wrote', () => {
  forAllMerges((base, ours, theirs) => {
    const { result, conflicts } = merged(base, ours, theirs);
    const [old, kept, mine, other] = [base, result, ours, theirs].map(tokensIn);
    for (const token of [...mine, ...other]) assert.ok(old.has(token) || kept.has(token), `${token} is lost`);
    for (const { path, copy = path } of conflicts) assert.ok(result.at(path) && result.at(copy));
  });
});

test('a tree is valid however its conflicts are settled', () => {
  forAllMerges((base, ours, theirs) => {
    const choices = ['ours', 'theirs', undefined];
    merged(base, ours, theirs, { choose: ({ path }) => choices[path.length % 3] });
    assert.deepEqual(merged(base, ours, theirs, { choose: () => 'neither' }).reasons, []);
    for (const side of ['ours', 'theirs']) {
      const { result, conflicts } = merged(base, ours, theirs, { choose: () => side });
      for (const { moves } of conflicts) assert.ok(moves, 'only a place can be blocked');
      if (conflicts.length === 0) assert.doesNotMatch(JSON.stringify(result.files()), /<<<<<<< |\.theirs/);
    }
  });
});

test('whether a merge is clean, and then its result, do not depend on which side is ours', () => {
  forAllMerges((base, ours, theirs) => {
    const [one, other] = [merged(base, ours, theirs), merged(base, theirs, ours)];
    assert.equal(one.reasons.length === 0, other.reasons.length === 0);
    if (one.reasons.length === 0) assert.deepEqual(one.result.describe(), other.result.describe());
  });
});

test('merging with the base or with itself changes nothing', () => {
  forAllMerges((base, side) => {
    // Other times give other roots, so that no shortcut answers.
    const touched = (sketch) => sketch.fork().set('', { mtime: 7n });
    for (const [ours, theirs] of [
      [side, touched(base)],
      [base, side],
      [side, touched(side)],
    ]) {
      const { result, reasons } = merged(base, ours, theirs);
      assert.deepEqual(reasons, []);
      assert.deepEqual(whole(result), whole(side));
      if (ours === side) assert.equal(result.tree.root, side.tree.root);
    }
  });
});

test('streaming gives the tree, the conflicts and the new times that listing every name gives', () => {
  const outcome = (sides, streams) => {
    const { result, reasons } = merged(...sides, { streams });
    const stamped = [...result.walk()].filter(([, inode]) => isFile(inode) && inode.mtime !== OLD_TIME);
    return { ...whole(result), reasons, stamped: stamped.map(([path]) => path), result };
  };
  forAllMerges((base, ours, theirs) => {
    const [streamed, listed] = [true, false].map((streams) => outcome([base, ours, theirs], streams));
    const isForward = isUntouched(base.tree, ours.tree);
    for (const key of ['files', 'metadata', 'links', 'reasons', ...(isForward ? [] : ['stamped'])])
      assert.deepEqual(streamed[key], listed[key], key);
  });
  // A fast-forward may spare a file that the long way stamps, but only if its path holds what it did.
  forAllMerges((base, _, theirs) => {
    const [streamed, listed] = [true, false].map((streams) => outcome([base, base, theirs], streams));
    for (const path of listed.stamped.filter((each) => !streamed.stamped.includes(each))) {
      const [old, inode] = [base.at(path), streamed.result.at(path)];
      const isInMovedDirectory = base.tree.inode(inode.id) !== undefined;
      assert.ok(isInMovedDirectory || (old && base.read(path) === theirs.read(path)), path);
    }
  });
});

test('equal changes never conflict', () => {
  const property = fc.property(start, steps(), (first, list) => {
    const base = play(new Sketch(), 'base', first);
    const [ours, theirs] = [play(base.fork(), 'both', list), play(base.fork(), 'both', list)];
    const { result, reasons } = merged(base, ours, theirs);
    assert.deepEqual(reasons, []);
    assert.deepEqual(whole(result), whole(ours));
  });
  fc.assert(property, { numRuns });
});

test('disjoint changes commute, and give what making both would', () => {
  const property = fc.property(start, start, steps(), steps(), (firstLeft, firstRight, left, right) => {
    const base = Sketch.of({ 'left/': '', 'right/': '' });
    play(play(base, 'l', firstLeft, 'left'), 'r', firstRight, 'right');
    const fork = () => Object.assign(base.fork(), { nextId: 5000 });
    const [ours, theirs] = [play(fork(), 'ours', left, 'left'), play(fork(), 'theirs', right, 'right')];
    const both = play(ours.fork(), 'theirs', right, 'right');
    for (const { result, reasons } of [merged(base, ours, theirs), merged(base, theirs, ours)]) {
      assert.deepEqual(reasons, []);
      assert.deepEqual(whole(result), whole(both));
    }
  });
  fc.assert(property, { numRuns });
});

test('edits follow any series of moves to free names', () => {
  const edits = steps(['edit', 'replace', 'chmod']);
  const property = fc.property(start, edits, fc.array(fc.tuple(fc.nat(), fc.nat())), (first, list, moves) => {
    const base = play(
      new Sketch(),
      'base',
      first.filter(([kind]) => kind !== 'link'),
    );
    const moveAll = (sketch) => {
      for (const [index, [from, to]] of moves.entries()) {
        const all = [...sketch.walk()];
        const [path] = all[from % all.length] ?? [];
        const homes = all.filter(([each, inode]) => isDirectory(inode) && !isUnder(each, path));
        const home = ['', ...homes.map(([each]) => `${each}/`)][to % (homes.length + 1)];
        if (path !== undefined) sketch.move(path, `${home}moved${index}`);
      }
      return sketch;
    };
    const edited = play(base.fork(), 'edit', list);
    const { result, reasons } = merged(base, edited, moveAll(base.fork()));
    assert.deepEqual(reasons, []);
    assert.deepEqual(result.describe(), moveAll(edited.fork()).describe());
  });
  fc.assert(property, { numRuns });
});
