import { mkdirSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { median, remove } from './commands.js';
import { large, npm, random, small, sqlite } from './file-work.js';
import { withFilesystem } from './filesystems.js';
import { encryption, history } from './history-work.js';
import { Inputs } from './inputs.js';

const SCENARIOS = { small, large, random, sqlite, npm, history, encryption };

/** A row's name in the scenarios, its title, the peer, the ratio to that peer that Varve must reach, and its aim. */
const ROWS = [
  ['untar', 'untar small, then snapshot', 'fuse-overlayfs', 1, '0.5x'],
  ['read', 'read all of small, freshly mounted', 'bindfs', 1, '0.5x'],
  ['read', 'the same', 'restic mount', 0.25],
  ['third read', 'the same, third pass', 'ext4', 1.2, '1x'],
  ['rm', '`rm -rf` small', 'fuse-overlayfs', 0.7, '0.3x'],
  ['large write', 'write 1 GiB and fsync', 'fuse-overlayfs', 1, '1x ext4'],
  ['large read', 'read it, freshly mounted', 'bindfs', 1, '1x ext4'],
  ['random write', 'random 4 KiB writes', 'fuse-overlayfs', 1.25, '0.7x'],
  ['random read', 'random 4 KiB reads', 'fuse-overlayfs', 1.25, '0.7x'],
  ['sqlite', 'SQLite commits', 'fuse-overlayfs', 1.25, '0.7x'],
  ['npm ci', '`npm ci`', 'fuse-overlayfs', 1.25, '0.7x'],
  ['snapshot', '`varve snapshot` after one edit', 'git', 1, '0.5x'],
  ['tag', '`mkdir .varve/tags/x` after one edit', 'btrfs', 1, '0.3x'],
  ['import', '`mount --from` whole', 'restic', 0.8, '0.4x'],
  ['store size', 'store size after that', 'restic', 1.1, '0.8x'],
  ['growth', 'growth from one line and a snapshot', 'restic', 0.7, '0.2x'],
  ['encrypted import', '`mount --from` whole, encrypted', 'plain', 1.3],
  ['encrypted read', 'read all of whole, encrypted', 'plain', 1.3],
];

function format(row, value) {
  if (row === 'store size') return `${(value / 2 ** 20).toFixed(1)} MiB`;
  if (row === 'growth') return `${(value / 1000).toFixed(1)} kB`;
  return value < 1 ? `${(value * 1000).toFixed(value < 0.1 ? 1 : 0)} ms` : `${value.toFixed(2)} s`;
}

function printTable(samples) {
  console.log(
    '| work | Varve | peer | its figure | ratio | must reach | holds | aim |\n|---|---|---|---|---|---|---|---|',
  );
  for (const [row, title, peer, limit, aim = ''] of ROWS) {
    const [ours, theirs] = ['varve', peer].map((subject) => samples.get(`${row}, ${subject}`));
    if (ours === undefined || theirs === undefined) continue;
    const ratio = median(ours) / median(theirs);
    const figures = [format(row, median(ours)), peer, format(row, median(theirs)), `${ratio.toFixed(2)}x`];
    console.log(`| ${[title, ...figures, `${limit}x`, ratio <= limit ? 'yes' : 'no', aim].join(' | ')} |`);
  }
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runs: { type: 'string', default: '3' },
    // A directory that is given stays, with the inputs in it.
    dir: { type: 'string' },
    // Such as "varve,bindfs", while tuning.
    only: { type: 'string' },
  },
});
const unknown = positionals.find((name) => !Object.hasOwn(SCENARIOS, name));
if (unknown) throw new Error(`no scenario "${unknown}": there are ${Object.keys(SCENARIOS).join(', ')}`);

const directory = resolve(values.dir ?? mkdtempSync(`${tmpdir()}/varve-bench-`));
mkdirSync(directory, { recursive: true });
const samples = new Map();
const wants = (kind) => values.only?.split(',').includes(kind) ?? true;
const bench = {
  directory,
  wants,
  inputs: new Inputs(`${directory}/inputs`),

  record(row, subject, value) {
    const key = `${row}, ${subject}`;
    samples.set(key, [...(samples.get(key) ?? []), value]);
    console.error(`${key}: ${format(row, value)}`);
  },

  round: 0,

  /** Each round has another go first, since on a virtual machine the order decides who pays for fresh memory. */
  async onEach(kinds, use) {
    const wanted = kinds.filter(wants);
    for (const index of wanted.keys()) {
      const kind = wanted[(index + bench.round) % wanted.length];
      await withFilesystem(kind, directory, (filesystem) => {
        filesystem.mount();
        return use(filesystem);
      });
    }
  },
};

try {
  for (const name of positionals.length > 0 ? positionals : Object.keys(SCENARIOS)) {
    for (bench.round = 0; bench.round < Number(values.runs); bench.round++) await SCENARIOS[name](bench);
  }
  printTable(samples);
} finally {
  if (values.dir === undefined) remove(directory);
}
