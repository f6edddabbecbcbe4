// What a copy of a large file, or a small change to it, adds to the store and makes the daemon read.
//   node scripts/benchmarks/sharing.js
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { bytesIn, remove, seconds, shell } from './commands.js';
import { withFilesystem } from './filesystems.js';

/** Each step's title, its script, and the script that verifies it. `$1` is the original, outside the mount. */
const STEPS = [
  ['`cp` inside the mount', 'cp large copy', 'cmp "$1" copy'],
  ['`cp` out of `.varve`', 'cp .varve/versions/HEAD/large past', 'cmp "$1" past'],
  ['insert one byte at the start', '{ printf x; cat "$1"; } > copy', 'cmp "$1" copy 0 1'],
  [
    'change 4 KiB in the middle',
    'dd if=/dev/zero of=large bs=4K seek=99999 count=1 conv=notrunc',
    'cmp -n 4K large /dev/zero 399996K; cmp -n 399996K "$1" large; cmp -i 400000K "$1" large',
  ],
];

const bytesRead = (pid) => Number(/rchar: (\d+)/.exec(fs.readFileSync(`/proc/${pid}/io`, 'utf8'))[1]);
const kilobytes = (bytes) => `${Math.round(bytes / 1000).toLocaleString('en-US')} kB`;

function measure(filesystem, original) {
  const inMount = (script) => shell(`cd "$2"; ${script}`, original, filesystem.path);
  const save = (script) => [inMount(script), filesystem.varve('snapshot')];
  filesystem.mount();
  save('cp "$1" large');
  filesystem.unmount();
  console.log('| work, then a snapshot | time | the store grows by | the daemon reads |\n|---|---|---|---|');
  for (const [title, script, verify] of STEPS) {
    const size = bytesIn(filesystem.data);
    filesystem.mount();
    // By its end, the daemon has read all of its own code.
    filesystem.varve('snapshot');
    const before = bytesRead(filesystem.pid);
    const time = seconds(() => save(script));
    const read = bytesRead(filesystem.pid) - before;
    filesystem.remount();
    inMount(verify);
    filesystem.unmount();
    console.log(
      `| ${title} | ${time.toFixed(2)} s | ${kilobytes(bytesIn(filesystem.data) - size)} | ${kilobytes(read)} |`,
    );
  }
}

const directory = fs.mkdtempSync(`${tmpdir()}/varve-bench-`);
try {
  shell('head -c 1G /dev/urandom > "$1"', `${directory}/original`);
  await withFilesystem('varve', directory, (filesystem) => measure(filesystem, `${directory}/original`));
} finally {
  remove(directory);
}
