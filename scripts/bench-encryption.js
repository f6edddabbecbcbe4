// What encryption costs in bulk work, as CPU time. The passphrase's fixed cost is shown apart.
// usage: node scripts/bench-encryption.js DIRECTORY [MIB_OF_RANDOM_DATA [ROUNDS]]
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fromText } from '#varve/base/bytes.js';
import { newKey } from '#varve/store/passphrase.js';
import { createStore } from '#varve/volume/create-store.js';
import { exportDirectory } from '#varve/volume/export-directory.js';
import { Repository } from '#varve/volume/repository.js';

const [given, mebibytes = '512', rounds = '3'] = process.argv.slice(2);
if (given === undefined) throw new Error('name a directory of files to import');

function cpuSeconds(work) {
  const start = process.cpuUsage();
  work();
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1e6;
}

function onProblem(_path, error) {
  throw error;
}

function measure(scratch, directory, key) {
  const [access, out] = [{ path: join(scratch, 'store'), key }, join(scratch, 'out')];
  const seconds = { import: cpuSeconds(() => createStore(access, { directory, author: 'benchmark' })) };
  const repository = Repository.open(access);
  const tree = repository.versionTree(repository.head('main'));
  fs.mkdirSync(out);
  seconds.export = cpuSeconds(() => exportDirectory(tree, fromText(out), { onProblem }));
  repository.close();
  for (const path of [access.path, out]) fs.rmSync(path, { recursive: true });
  return seconds;
}

const scratch = fs.mkdtempSync(join(tmpdir(), 'varve-bench-'));
try {
  let key;
  const unlocking = cpuSeconds(() => {
    key = newKey('benchmark');
  });
  console.log(`passphrase: ${unlocking.toFixed(2)} s`);
  const random = join(scratch, 'random');
  fs.mkdirSync(random);
  for (let done = 0; done < Number(mebibytes); done++)
    fs.appendFileSync(join(random, 'data'), randomBytes(2 ** 20));
  for (const [name, directory] of Object.entries({ files: resolve(given), random })) {
    const runs = Array.from({ length: Number(rounds) }, () =>
      [undefined, key].map((each) => measure(scratch, directory, each)),
    );
    for (const step of ['import', 'export']) {
      const [plain, sealed] = [0, 1].map((side) => Math.min(...runs.map((run) => run[side][step])));
      const times = `plain ${plain.toFixed(2)} s, encrypted ${sealed.toFixed(2)} s`;
      console.log(`${step} ${name}: ${times}, ${(sealed / plain).toFixed(2)}x`);
    }
  }
} finally {
  fs.rmSync(scratch, { recursive: true, force: true });
}
