import assert from 'node:assert/strict';
import fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { withFile } from '#varve/base/files.js';
import { filesystemScheme } from '#varve/scheme/filesystem/filesystem-scheme.js';
import { blankInode, ROOT_ID } from '#varve/scheme/filesystem/inode.js';
import { Tree } from '#varve/scheme/filesystem/tree.js';
import { MemoryStore } from '#varve/store/memory-store.js';
import { exportDirectory } from '#varve/volume/export-directory.js';
import { exportTar } from '#varve/volume/export-tar.js';
import { importDirectory } from '#varve/volume/import-directory.js';
import { importTar } from '#varve/volume/import-tar.js';
import { checksumOf, isHeader, MalformedTar } from '#varve/volume/tar/header.js';
import { memberHeaders } from '#varve/volume/tar/writer.js';
import { describeTree } from '../support/describe-tree.js';
import { fillVariedTree } from '../support/varied-tree.js';
import { scratch, shell } from '../support/varve.js';

const { S_IFDIR, S_IFLNK, S_IFREG } = fs.constants;
const STRICT = { onProblem: (path, error) => assert.fail(`${path}: ${error}`) };

function build(edit) {
  const store = new MemoryStore();
  return new Tree(store, filesystemScheme.apply(store, filesystemScheme.empty(store), edit));
}

function imported(file, onSkipped) {
  const tree = withFile(file, 'r', (fd) => build((editor) => importTar(editor, fd, { onSkipped })));
  assert.deepEqual([...filesystemScheme.validate(tree.store, tree.root)], []);
  return tree;
}

function importedBytes(directory, bytes, onSkipped) {
  fs.writeFileSync(join(directory, 'given.tar'), bytes);
  return imported(join(directory, 'given.tar'), onSkipped);
}

const tarOf = (tree) => Buffer.concat([...exportTar(tree, STRICT)]);
const member = (path, mode, more = {}) => [
  ...memberHeaders(path, { ...blankInode(0, mode | 0o755, 0n), ...more }, { stored: 0, ...more }),
];

test('each format of GNU tar imports as GNU tar extracts it', (t) => {
  const directory = scratch(t);
  fs.mkdirSync(join(directory, 'src'));
  fillVariedTree(join(directory, 'src'));
  const formats = [
    '--format=gnu --sparse --label=tape .',
    '--format=oldgnu --sparse --listed-incremental=$PWD/listing .',
    '--format=pax --sparse --sparse-version=0.0 --acls .',
    '--format=pax --sparse --sparse-version=0.1 --pax-option=comment=global -z .',
    `--format=ustar --no-recursion . ./docs ./docs/hello --transform=s,docs,${'p'.repeat(96)},`,
    '--format=v7 --no-recursion . ./soft ./hard ./shared',
  ];
  for (const [index, format] of formats.entries()) {
    const [file, ours, theirs] = ['tar', 'ours', 'theirs'].map((name) => join(directory, `${index}.${name}`));
    shell(directory, `mkdir ${ours} ${theirs}; tar -cf ${file} -C src ${format}`);
    shell(directory, `tar -xpf ${file} --acls --numeric-owner --delay-directory-restore -C ${theirs}`);
    const tree = imported(file);
    exportDirectory(tree, ours, STRICT);
    const ignore = ['shared'].filter(() => format.includes('--acls'));
    assert.deepEqual(
      describeTree(ours, { mtimes: true, ignore }),
      describeTree(theirs, { mtimes: true, ignore }),
      format,
    );
    if (format.includes('--sparse')) assert.ok(tree.resolve('islands').allocated < 200_000, format);
    if (ignore.length > 0)
      assert.deepEqual(describeTree(ours).shared, describeTree(join(directory, 'src')).shared);
  }
});

test('holes at any offset and files beyond 8 GiB reach other readers whole', (t) => {
  const directory = scratch(t);
  const pieces = [3, 700, 1023, 5000, 9 * 2 ** 30 + 1];
  const tree = build((editor) => {
    editor.put({
      ...blankInode(2, S_IFREG | 0o644, 0n),
      size: pieces.at(-1) + 2,
      allocated: 2 * pieces.length,
    });
    editor.patch(
      2,
      pieces.map((start) => ({ start, end: start + 2, source: Buffer.from('ab'), at: 0 })),
    );
    editor.setEntry(ROOT_ID, 'file', 2);
  });
  const again = importedBytes(directory, tarOf(tree));
  shell(
    directory,
    'mkdir gnu python again; tar -xf given.tar -C gnu; python3 -m tarfile -e given.tar python',
  );
  exportDirectory(again, join(directory, 'again'), STRICT);
  for (const reader of ['gnu', 'python', 'again']) {
    const file = join(directory, reader, 'file');
    assert.equal(fs.statSync(file).size, pieces.at(-1) + 2);
    for (const start of pieces) {
      const bytes = Buffer.alloc(3);
      withFile(file, 'r', (fd) => fs.readSync(fd, bytes, 0, 3, start - 1));
      assert.equal(bytes.toString(), '\0ab', `${reader} at ${start}`);
    }
  }
});

test('a member that would lead outside is named and left out', (t) => {
  const directory = scratch(t);
  fs.writeFileSync(join(directory, 'outside'), 'of the host');
  const archive = [
    member('../above', S_IFREG),
    member('a/../../above', S_IFREG),
    member('/absolute/file', S_IFREG),
    member('link', S_IFLNK, { target: directory }),
    member('link/through', S_IFREG),
    member('hard', S_IFREG, { hardLink: '../outside' }),
    member('hard2', S_IFREG, { hardLink: join(directory, 'outside') }),
    member('hard3', S_IFREG, { hardLink: 'absolute' }),
    member('.varve/x', S_IFREG),
    member('x'.repeat(256), S_IFREG),
    member('swapped', S_IFLNK, { target: '..' }),
    member('swapped/', S_IFDIR),
    member('swapped/inside', S_IFREG),
    member('gone/child', S_IFREG),
    member('gone', S_IFREG),
  ];
  const skipped = [];
  const bytes = Buffer.concat([...archive.flat(), Buffer.alloc(1024)]);
  const tree = importedBytes(directory, bytes, (path) => skipped.push(path.slice(0, 15)));
  const bad = [
    '../above',
    'a/../../above',
    'link/through',
    'hard',
    'hard2',
    'hard3',
    '.varve/x',
    'x'.repeat(15),
  ];
  assert.deepEqual(skipped, bad);
  const paths = [...tree.ids()].flatMap((id) => [...tree.paths(tree.inode(id))]);
  assert.deepEqual(paths.sort(), [
    '',
    'absolute',
    'absolute/file',
    'gone',
    'link',
    'swapped',
    'swapped/inside',
  ]);
});

test('a stored name that would lead outside is never written', (t) => {
  const directory = scratch(t);
  const names = ['..', '../escaped', 'link/escaped', join(directory, 'escaped'), 'a\0b'];
  const tree = build((editor) => {
    editor.put({ ...blankInode(2, S_IFLNK | 0o777, 0n), target: '..', size: 2 });
    editor.put(blankInode(3, S_IFREG | 0o644, 0n));
    editor.put(blankInode(4, S_IFDIR | 0o755, 0n));
    editor.setEntry(ROOT_ID, 'link', 2);
    editor.setEntry(ROOT_ID, 'loop', 4);
    editor.setEntry(4, 'again', 4);
    for (const name of names) editor.setEntry(ROOT_ID, name, 3);
  });
  const problems = [];
  fs.mkdirSync(join(directory, 'out'));
  exportDirectory(tree, join(directory, 'out'), { onProblem: (_, error) => problems.push(error.code) });
  assert.deepEqual(problems, Array(names.length + 1).fill('damaged'));
  assert.deepEqual(Object.keys(describeTree(directory)), ['.', 'out', 'out/link', 'out/loop']);
  assert.throws(() => tarOf(tree), { code: 'damaged' });
});

test('paths beyond the limit of the kernel go out and in', (t) => {
  const directory = scratch(t);
  const deep = Array(50).fill('d'.repeat(250)).join('/');
  const archive = [member(`${deep}/file`, S_IFREG), member('twin', S_IFREG, { hardLink: `${deep}/file` })];
  fs.mkdirSync(join(directory, 'out'));
  const tree = importedBytes(directory, Buffer.concat([...archive.flat(), Buffer.alloc(512)]));
  exportDirectory(tree, join(directory, 'out'), STRICT);
  assert.equal(
    build((editor) => importDirectory(editor, join(directory, 'out'))).resolve(`${deep}/file`).nlink,
    2,
  );
});

test('a cut or damaged archive is refused, or gives a valid tree', (t) => {
  const directory = scratch(t);
  fs.mkdirSync(join(directory, 'src'));
  fillVariedTree(join(directory, 'src'));
  shell(directory, 'truncate -s 10 src/docs/numbers; truncate -s 200K src/islands');
  const whole = tarOf(build((editor) => importDirectory(editor, join(directory, 'src'))));
  const end = whole.findLastIndex((byte) => byte !== 0);
  const zipped = gzipSync(whole);
  const refused = (bytes, message) => assert.throws(() => importedBytes(directory, bytes), message);
  for (let length = 512; length < end; length += 1792) refused(whole.subarray(0, length), /cut short/);
  refused(Buffer.alloc(0), /is empty/);
  refused(Buffer.concat([whole, whole]), /after its end marker/);
  refused(zipped.subarray(0, -3), /gzip stream is damaged/);
  refused(Buffer.from(zipped).fill(0, zipped.length - 8, zipped.length - 4), /gzip stream is damaged/);
  refused(Buffer.from('fd377a585a00', 'hex'), /xz format/);
  const halves = [whole.subarray(0, 5000), whole.subarray(5000)].map((half) => gzipSync(half));
  assert.equal(importedBytes(directory, Buffer.concat(halves)).resolve('hard').size, 6);

  const used = [...whole.keys()].filter((at) => whole[at] !== 0);
  const outcomes = new Set();
  for (let round = 0, seed = 1; round < 400; round++) {
    seed = (seed * 48_271) % 2_147_483_647;
    const [bytes, at] = [Buffer.from(whole), used[seed % used.length]];
    const block = bytes.subarray(at - (at % 512)).subarray(0, 512);
    const wasHeader = isHeader(block);
    bytes[at] = Buffer.from('\0\xff\x807/ \nxSL1-', 'latin1')[round % 12];
    if (wasHeader) block.write(`${checksumOf(block).toString(8).padStart(6, '0')}\0`, 148);
    try {
      importedBytes(directory, bytes, () => outcomes.add('skipped'));
      outcomes.add('imported');
    } catch (error) {
      if (!(error instanceof MalformedTar)) throw error;
      outcomes.add('refused');
    }
  }
  assert.equal(outcomes.size, 3);
});
