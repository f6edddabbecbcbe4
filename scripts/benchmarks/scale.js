// What ten times the size costs. Each shape is built at both sizes through a mount, and then put to the same work.
//   node scripts/benchmarks/scale.js [--shrink N] [SHAPE...]
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Worker } from 'node:worker_threads';
import { ROOT_ID } from '#varve/scheme/filesystem/inode.js';
import { Repository } from '#varve/volume/repository.js';
import { expectEqual, median, remove, seconds, shell, varve } from './commands.js';
import { withFilesystem } from './filesystems.js';

const ROUNDS = 9;
const IDLE_SECONDS = 5;
/** V8 shrinks its heap once, about ten seconds after the last work. */
const SETTLE_SECONDS = 15;

function makeFiles(path, count, perDirectory) {
  for (let index = 0; index < count; index++) {
    const directory = `${path}/${Math.floor(index / perDirectory)}`;
    if (index % perDirectory === 0) fs.mkdirSync(directory);
    fs.writeFileSync(`${directory}/file-${index}`, `file number ${index}\n`.repeat(20));
  }
}

const countFiles = (path, count) =>
  expectEqual(Number(shell('find "$1" -name "file-*" -size +0 | wc -l', path)), count, 'files');

/** Straight into the store, since as many separate snapshots would take half an hour. Each has its own tree. */
function makeVersions(store, count) {
  const repository = Repository.open({ path: store });
  const { scheme, history, refs } = repository;
  let [root, head] = [repository.workingRoot('main'), undefined];
  for (let index = 0; index < count; index++) {
    root = scheme.apply(repository.store, root, (editor) =>
      editor.put({ ...editor.inode(ROOT_ID), mtime: BigInt(index) }),
    );
    const about = { time: Date.now(), author: 'bench', message: `version ${index}`, automatic: false };
    head = history.write({ scheme: scheme.name, root, parents: head ? [head] : [], ...about }).id;
  }
  repository.commit([refs.change('work/main', root), refs.change('heads/main', head)]);
  repository.close();
}

const SHAPES = {
  files: {
    size: 800_000,
    edited: '0/file-7',
    write: ({ path }, size) => makeFiles(path, size, 40),
    read: countFiles,
  },
  entries: {
    size: 1_000_000,
    edited: '0/file-7',
    write: ({ path }, size) => makeFiles(path, size, size),
    read: countFiles,
  },
  MiB: {
    size: 20 * 1024,
    edited: 'large',
    write: ({ path }, size) =>
      shell(
        'head -c "$2"M /dev/zero | openssl enc -chacha20 -K $3$3 -iv $3 | dd of="$1" bs=1M iflag=fullblock',
        `${path}/large`,
        size,
        '0'.repeat(32),
      ),
    read: (path, size) =>
      shell(
        'openssl enc -d -chacha20 -K $3$3 -iv $3 -bufsize 1048576 -in "$1" | cmp -n "$2"M - /dev/zero',
        `${path}/large`,
        size,
        '0'.repeat(32),
      ),
  },
  versions: {
    size: 100_000,
    edited: 'file',
    write(filesystem, size) {
      fs.writeFileSync(`${filesystem.path}/file`, '');
      filesystem.unmount();
      makeVersions(filesystem.data, size);
      filesystem.mount();
    },
    read: (path, size) =>
      expectEqual(JSON.parse(varve('-C', path, 'log', '--json')).length, size, 'versions'),
  },
};

const peakMiB = (pid) =>
  Number(/VmHWM:\s+(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
const cpuTicks = (pid) =>
  fs
    .readFileSync(`/proc/${pid}/stat`, 'utf8')
    .split(' ')
    .slice(13, 15)
    .reduce((sum, field) => sum + Number(field), 0);

/** The longest that another thread's `stat` took during `work`. Its names are new, so each reaches the daemon. */
async function longestStat(path, work) {
  const isDone = new Int32Array(new SharedArrayBuffer(4));
  const prober = new Worker(
    `const { workerData: [path, isDone], parentPort } = require('node:worker_threads');
    let longest = 0;
    for (let index = 0; Atomics.wait(isDone, 0, 0, 2) === 'timed-out'; index++) {
      const start = performance.now();
      require('node:fs').statSync(path + '/absent-' + index, { throwIfNoEntry: false });
      longest = Math.max(longest, performance.now() - start);
    }
    parentPort.postMessage(longest);`,
    { eval: true, workerData: [path, isDone] },
  );
  await once(prober, 'online');
  try {
    work();
  } finally {
    Atomics.store(isDone, 0, 1);
  }
  return (await once(prober, 'message'))[0];
}

function timeCommands(filesystem, edited, figures) {
  const samples = { mount: [], snapshot: [], branch: [], switch: [], diff: [] };
  for (let round = 0; round < ROUNDS; round++) {
    filesystem.unmount();
    samples.mount.push(seconds(() => filesystem.mount()));
    samples.branch.push(seconds(() => filesystem.varve('branch', `before-${round}`)));
    fs.writeFileSync(`${filesystem.path}/${edited}`, `edit ${round}`, { flag: 'r+' });
    samples.snapshot.push(seconds(() => filesystem.varve('snapshot')));
    samples.diff.push(
      seconds(() =>
        expectEqual(filesystem.varve('diff', 'HEAD~1', 'HEAD'), `modified  ${edited}\n`, 'the diff'),
      ),
    );
    samples.switch.push(seconds(() => filesystem.varve('switch', `before-${round}`)));
  }
  for (const [name, times] of Object.entries(samples)) figures[`${name}, ms`] = 1000 * median(times);
}

async function measure(filesystem, { write, read, edited }, size) {
  const figures = {};
  filesystem.mount();
  const writeAll = () => {
    figures['write all and snapshot, s'] = seconds(() => [
      write(filesystem, size),
      filesystem.varve('snapshot'),
    ]);
  };
  // The history is made with the store unmounted.
  if (write === SHAPES.versions.write) writeAll();
  else figures['longest stat meanwhile, ms'] = await longestStat(filesystem.path, writeAll);
  const peak = peakMiB(filesystem.pid);
  filesystem.remount();
  figures['read all, s'] = seconds(() => read(filesystem.path, size));
  figures["daemon's peak, MiB"] = Math.max(peak, peakMiB(filesystem.pid));
  timeCommands(filesystem, edited, figures);
  figures['longest stat during a snapshot and a diff, ms'] = await longestStat(filesystem.path, () => {
    fs.writeFileSync(`${filesystem.path}/${edited}`, 'last edit', { flag: 'r+' });
    for (const command of ['diff', 'snapshot']) filesystem.varve(command);
  });
  await sleep(1000 * SETTLE_SECONDS);
  const before = cpuTicks(filesystem.pid);
  await sleep(1000 * IDLE_SECONDS);
  figures[`CPU in ${IDLE_SECONDS} idle seconds, ms`] = 10 * (cpuTicks(filesystem.pid) - before);
  return figures;
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { shrink: { type: 'string', default: '1' } },
});
const directory = fs.mkdtempSync(`${tmpdir()}/varve-bench-`);
try {
  for (const name of positionals.length > 0 ? positionals : Object.keys(SHAPES)) {
    const sizes = [10, 1].map((divisor) => Math.ceil(SHAPES[name].size / Number(values.shrink) / divisor));
    const columns = [];
    for (const size of sizes)
      columns.push(await withFilesystem('varve', directory, (each) => measure(each, SHAPES[name], size)));
    console.log(
      `\n| ${name} | ${sizes.map((size) => size.toLocaleString('en-US')).join(' | ')} | ratio |\n|---|---|---|---|`,
    );
    for (const row of Object.keys(columns[0])) {
      const [small, large] = columns.map((figures) => figures[row]);
      console.log(
        `| ${row} | ${small.toFixed(1)} | ${large.toFixed(1)} | ${small > 0 ? `${(large / small).toFixed(2)}x` : ''} |`,
      );
    }
  }
} finally {
  remove(directory);
}
