import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
const VARVE = `${CHECKOUT}dist/bin/varve.js`;
const ENVIRONMENT = { ...process.env, RESTIC_PASSWORD: 'bench', VARVE_PASSPHRASE: 'bench', LC_ALL: 'C' };
// With this set, Node parses a file of certificates before it runs any program.
delete ENVIRONMENT.NODE_EXTRA_CA_CERTS;

/** Runs a program to its end, and gives its output. A failure ends the benchmark. */
export function run(program, ...args) {
  const options = {
    env: ENVIRONMENT,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    stdio: ['ignore', 'pipe', 'pipe'],
  };
  const { status, stdout, stderr, error } = spawnSync(program, args, options);
  if (status !== 0)
    throw new Error(`${program} ${args.join(' ')}: ${error ?? `${stdout.slice(0, 2000)}${stderr}`}`);
  return stdout;
}

export const varve = (...args) => run(process.execPath, VARVE, ...args);

/** The arguments are `$1` and so on. */
export const shell = (script, ...args) => run('bash', '-euo', 'pipefail', '-c', script, 'bash', ...args);

export const remove = (...paths) => run('rm', '-rf', '--one-file-system', ...paths);

/** The lengths of all files under a path, added up. */
export const bytesIn = (path) => Number.parseInt(run('du', '--summarize', '--bytes', path), 10);

export function seconds(work) {
  const start = performance.now();
  work();
  return (performance.now() - start) / 1000;
}

/** Times work that writes or reads much, without the writeback that an earlier step left. */
export function settledSeconds(work) {
  run('sync');
  return seconds(work);
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

export function expectEqual(actual, expected, what) {
  if (actual !== expected) throw new Error(`${what}: got ${actual}, expected ${expected}`);
}
