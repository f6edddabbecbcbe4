// Transfers to a Ceph server on loopback: times beside restic, and requests and bytes counted by a proxy.
// usage: node scripts/benchmarks/remote.js LINUX_TREE [ROUNDS]
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { S3Proxy, startS3 } from '../../test/support/s3.js';
import { isMounted, VARVE } from '../../test/support/varve.js';

const [given, rounds = '3'] = process.argv.slice(2);
if (given === undefined) throw new Error('name an unpacked Linux source tree');
const tree = resolve(given);
const [EDITED, READ, FOLDER] = ['kernel/fork.c', 'drivers/net/ethernet/intel/e1000/e1000_main.c', 'fs'];

const s3 = await startS3();
const proxy = await S3Proxy.start(s3.env.AWS_ENDPOINT_URL);
const scratch = fs.mkdtempSync(join(tmpdir(), 'varve-bench-'));
const [work, lazy] = ['work', 'lazy'].map((name) => join(scratch, name));
const direct = { PATH: process.env.PATH, HOME: scratch, RESTIC_PASSWORD: 'benchmark', ...s3.env };
const counted = { ...direct, AWS_ENDPOINT_URL: proxy.endpoint };

const run = (env, program, ...args) => promisify(execFile)(program, args, { env, maxBuffer: 2 ** 28 });
const varve = (env, ...args) => run(env, process.execPath, VARVE, ...args);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const kB = (bytes) => `${Math.round(bytes / 1000).toLocaleString('en-US')} kB`;

async function measure(step) {
  const start = performance.now();
  const moved = await proxy.measure(step);
  return { ...moved, seconds: (performance.now() - start) / 1000 };
}

function report(what, { seconds, requests, bytes }, note = '') {
  const moved = requests > 0 ? `, ${requests} requests, ${kB(bytes)}` : '';
  console.log(`${what}: ${seconds.toFixed(2)} s${moved}${note && `; ${note}`}`);
}

/** Straight to the server, as the proxy would take a share of the CPU. Returns the URL and the size of the last. */
async function firstPushes() {
  const [ours, theirs] = [[], []];
  let last;
  for (let round = 0; round < Number(rounds); round++) {
    const url = `s3://${s3.bucket}/varve${round}`;
    const push = async () => {
      last = { url, ...JSON.parse((await varve(direct, '-C', work, 'push', url, '--json')).stdout) };
    };
    ours.push((await measure(push)).seconds);
    const restic = (...args) =>
      run(direct, 'restic', '-r', `s3:${s3.env.AWS_ENDPOINT_URL}/${s3.bucket}/restic${round}`, ...args);
    await restic('init');
    theirs.push((await measure(() => restic('backup', '--quiet', tree))).seconds);
  }
  const versus = `restic backup ${median(theirs).toFixed(2)} s, so ${(median(ours) / median(theirs)).toFixed(2)}x`;
  report(`first push of ${kB(last.bytes)}`, { seconds: median(ours) }, versus);
  return last;
}

async function mountLazily(url) {
  if (isMounted(lazy)) await varve(counted, 'unmount', lazy);
  fs.rmSync(`${lazy}.varve`, { recursive: true, force: true });
  return async () => {
    await varve(counted, 'clone', '--lazy', url, `${lazy}.varve`);
    await varve(counted, 'mount', lazy);
  };
}

try {
  for (const directory of [work, lazy]) fs.mkdirSync(directory);
  await varve(direct, 'mount', work, '--from', tree);
  const { url, bytes: size } = await firstPushes();

  await varve(direct, '-C', work, 'remote', 'add', 'origin', url);
  fs.appendFileSync(join(work, EDITED), '/* one more line */\n');
  await varve(direct, '-C', work, 'snapshot');
  report('push after one edit', await measure(() => varve(counted, '-C', work, 'push')));

  const start = await mountLazily(url);
  const first = await measure(() =>
    start().then(() => run(counted, 'cmp', join(lazy, READ), join(tree, READ))),
  );
  report('lazy clone, mount and cat', first, `${((100 * first.bytes) / size).toFixed(2)}% of the store`);

  await (await mountLazily(url))();
  proxy.delay = 20;
  const folder = await measure(() =>
    run(counted, 'diff', '-r', '--no-dereference', join(lazy, FOLDER), join(tree, FOLDER)),
  );
  proxy.delay = 0;
  const files = fs
    .readdirSync(join(tree, FOLDER), { recursive: true, withFileTypes: true })
    .filter((each) => each.isFile());
  report(
    `reading ${FOLDER}/ lazily, 20 ms a request`,
    folder,
    `${(files.length / folder.requests).toFixed(1)} files a request`,
  );

  const copy = join(scratch, 'copy');
  report('full clone', await measure(() => varve(counted, 'clone', url, copy)));
  const [ours, theirs] = await Promise.all(
    [work, copy].map((each) => varve(direct, '-C', each, 'log', '--json')),
  );
  assert.equal(theirs.stdout, ours.stdout);
} finally {
  for (const directory of [work, lazy]) if (isMounted(directory)) await varve(direct, 'unmount', directory);
  proxy.stop();
  s3.stop();
  fs.rmSync(scratch, { recursive: true, force: true });
}
