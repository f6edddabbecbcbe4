// Ordinary work with files, on Varve and on filesystems that keep no history.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expectEqual, remove, run, settledSeconds, shell } from './commands.js';

const SQLITE_COMMITS = 1000;
const NPM_CI = 'cd "$1"; npm ci --offline --ignore-scripts --no-audit --no-fund';

export const readAll = (path) =>
  settledSeconds(() => shell('find "$1/" -type f -exec cat {} + >/dev/null', path));
export const expectSameTree = (a, b) => run('diff', '-r', '--no-dereference', a, b);

async function readThroughRestic({ inputs, directory, record }) {
  const [repository, path] = [`${directory}/restic.data`, `${directory}/restic`];
  const restic = ['--no-cache', '-r', repository];
  run('restic', ...restic, 'init');
  shell('cd "$1"; shift; restic "$@" backup .', inputs.small, ...restic);
  mkdirSync(path);
  const server = spawn('restic', [...restic, 'mount', path], {
    env: { ...process.env, RESTIC_PASSWORD: 'bench' },
    stdio: 'ignore',
  });
  while (!existsSync(`${path}/snapshots/latest`) && server.exitCode === null) await sleep(50);
  try {
    record('read', 'restic mount', readAll(`${path}/snapshots/latest`));
    expectSameTree(inputs.small, `${path}/snapshots/latest/`);
  } finally {
    run('fusermount3', '-u', path);
    await once(server, 'close');
    remove(repository, path);
  }
}

export async function small(bench) {
  const { inputs, record } = bench;
  const [archive, expected] = [inputs.smallTar, inputs.small];
  await bench.onEach(['ext4', 'fuse-overlayfs', 'bindfs', 'varve'], (filesystem) => {
    const { kind, path } = filesystem;
    const untar = () => {
      run('tar', '-xf', archive, '-C', path);
      if (kind === 'varve') filesystem.varve('snapshot');
    };
    record('untar', kind, settledSeconds(untar));
    filesystem.remount();
    record('read', kind, readAll(path));
    readAll(path);
    record('third read', kind, readAll(path));
    expectSameTree(expected, path);
    record(
      'rm',
      kind,
      settledSeconds(() => shell('rm -rf "$1"/*', path)),
    );
    filesystem.remount();
    expectEqual(readdirSync(path).length, 0, 'entries left');
  });
  if (bench.wants('restic')) await readThroughRestic(bench);
}

export async function large({ inputs, onEach, record }) {
  const input = inputs.randomGiB;
  await onEach(['ext4', 'fuse-overlayfs', 'bindfs', 'varve'], (filesystem) => {
    const [kind, file] = [filesystem.kind, `${filesystem.path}/file`];
    record(
      'large write',
      kind,
      settledSeconds(() => run('dd', `if=${input}`, `of=${file}`, 'bs=1M', 'conv=fsync')),
    );
    filesystem.remount();
    record(
      'large read',
      kind,
      settledSeconds(() => run('dd', `if=${file}`, 'of=/dev/null', 'bs=1M')),
    );
    run('cmp', input, file);
  });
}

export async function random({ onEach, record }) {
  await onEach(['fuse-overlayfs', 'varve'], (filesystem) => {
    const { kind, path } = filesystem;
    const common = [
      '--name=bench',
      `--filename=${path}/file`,
      '--size=256M',
      '--ioengine=psync',
      '--verify_state_save=0',
    ];
    const job = [...common, '--bs=4k', '--io_size=128M', '--verify=crc32c'];
    run('fio', ...common, '--rw=write', '--bs=1M', '--refill_buffers', '--end_fsync=1');
    filesystem.remount();
    record(
      'random write',
      kind,
      settledSeconds(() => run('fio', ...job, '--rw=randwrite', '--do_verify=0', '--end_fsync=1')),
    );
    filesystem.remount();
    // The same seed reads the same blocks, and checks each.
    record(
      'random read',
      kind,
      settledSeconds(() => run('fio', ...job, '--rw=randread')),
    );
  });
}

export async function sqlite({ directory, onEach, record }) {
  const values = Array.from({ length: SQLITE_COMMITS }, () => randomBytes(200).toString('hex').toUpperCase());
  const script = `${directory}/inserts.sql`;
  writeFileSync(
    script,
    `CREATE TABLE t (x);\n${values.map((value) => `INSERT INTO t VALUES (x'${value}');\n`).join('')}`,
  );
  await onEach(['fuse-overlayfs', 'varve'], (filesystem) => {
    const database = `${filesystem.path}/test.db`;
    record(
      'sqlite',
      filesystem.kind,
      settledSeconds(() => run('sqlite3', database, `.read "${script}"`)),
    );
    filesystem.remount();
    const found = run('sqlite3', database, 'PRAGMA integrity_check; SELECT hex(x) FROM t');
    expectEqual(found, `ok\n${values.join('\n')}\n`, 'the database');
  });
}

export async function npm({ inputs, onEach, record }) {
  const project = inputs.npmProject;
  await onEach(['fuse-overlayfs', 'varve'], (filesystem) => {
    const { kind, path } = filesystem;
    shell('cp "$1"/package{,-lock}.json "$2"', project, path);
    record(
      'npm ci',
      kind,
      settledSeconds(() => shell(NPM_CI, path)),
    );
    filesystem.remount();
    run('diff', '-r', '--no-dereference', '--exclude=.package-lock.json', project, path);
  });
}
