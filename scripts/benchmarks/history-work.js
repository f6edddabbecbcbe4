// Keeping versions of the whole Linux tree, beside restic, git and btrfs.
import { appendFileSync } from 'node:fs';
import { bytesIn, expectEqual, run, seconds, settledSeconds, shell } from './commands.js';
import { expectSameTree, readAll } from './file-work.js';
import { withFilesystem } from './filesystems.js';

const EDITED = 'kernel/sched/core.c';
const EDITS = 7;

const edit = (tree, index) => appendFileSync(`${tree}/${EDITED}`, `/* edit ${index} */\n`);

function timeAfterEdits({ record }, row, subject, tree, snapshot) {
  run('sync');
  for (let index = 0; index < EDITS; index++) {
    edit(tree, index);
    record(
      row,
      subject,
      seconds(() => snapshot(index)),
    );
  }
}

function withVarve(bench, filesystem) {
  const { record } = bench;
  const { path, data } = filesystem;
  const source = bench.inputs.whole;
  record(
    'import',
    'varve',
    settledSeconds(() => filesystem.mount('--from', source)),
  );
  expectSameTree(source, path);
  filesystem.unmount();
  const size = bytesIn(data);
  record('store size', 'varve', size);

  filesystem.mount();
  edit(path, 'first');
  filesystem.varve('snapshot');
  filesystem.unmount();
  record('growth', 'varve', bytesIn(data) - size);

  filesystem.mount();
  timeAfterEdits(bench, 'snapshot', 'varve', path, () => filesystem.varve('snapshot'));
  timeAfterEdits(bench, 'tag', 'varve', path, (index) => run('mkdir', `${path}/.varve/tags/${index}`));
  expectEqual(JSON.parse(filesystem.varve('log', '--json')).length, 2 + 2 * EDITS, 'versions');
  run('cmp', `${path}/${EDITED}`, `${path}/.varve/tags/${EDITS - 1}/${EDITED}`);
}

function withResticAndGit(bench, { path }) {
  const { record } = bench;
  const [tree, repository] = [`${path}/tree`, `${path}/restic`];
  const restic = (...args) =>
    shell('cd "$1"; shift; restic "$@"', tree, '--cache-dir', `${path}/cache`, '-r', repository, ...args);
  run('cp', '-a', bench.inputs.whole, tree);
  restic('init');
  record(
    'import',
    'restic',
    settledSeconds(() => restic('backup', '.')),
  );
  const size = bytesIn(repository);
  record('store size', 'restic', size);
  edit(tree, 'first');
  restic('backup', '.');
  record('growth', 'restic', bytesIn(repository) - size);
  restic('check');

  const git = (...args) =>
    run(
      'git',
      '-C',
      tree,
      '-c',
      'user.name=bench',
      '-c',
      'user.email=bench@localhost',
      '-c',
      'gc.auto=0',
      ...args,
    );
  git('init');
  git('add', '--force', '.');
  git('commit', '--quiet', '-m', 'first');
  timeAfterEdits(bench, 'snapshot', 'git', tree, () => git('commit', '--quiet', '-a', '-m', 'edit'));
}

function withBtrfs(bench, { path }) {
  const tree = `${path}/tree`;
  run('btrfs', 'subvolume', 'create', tree);
  run('cp', '-a', `${bench.inputs.whole}/.`, tree);
  timeAfterEdits(bench, 'tag', 'btrfs', tree, (index) =>
    run('btrfs', 'subvolume', 'snapshot', tree, `${path}/${index}`),
  );
  run('cmp', `${tree}/${EDITED}`, `${path}/${EDITS - 1}/${EDITED}`);
}

export async function history(bench) {
  await bench.onEach(['ext4'], (filesystem) => withResticAndGit(bench, filesystem));
  await bench.onEach(['btrfs'], (filesystem) => withBtrfs(bench, filesystem));
  await withFilesystem('varve', bench.directory, (filesystem) => withVarve(bench, filesystem));
}

export async function encryption({ inputs, directory, record }) {
  const source = inputs.whole;
  for (const [subject, flags] of [
    ['plain', []],
    ['varve', ['--encrypt']],
  ]) {
    await withFilesystem('varve', directory, (filesystem) => {
      record(
        'encrypted import',
        subject,
        settledSeconds(() => filesystem.mount('--from', source, ...flags)),
      );
      record('encrypted read', subject, readAll(filesystem.path));
      expectSameTree(source, filesystem.path);
    });
  }
}
