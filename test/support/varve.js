// Runs the built program as a user would, and cleans up after it.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { isWithin, readMountTable, varveMounts } from '#varve/mount/mount-table.js';

export const VARVE = fileURLToPath(new URL('../../dist/bin/varve.js', import.meta.url));
const TIMEOUT_MS = 120_000;

// A push makes a key in the home directory. Other users get none, since they cannot write to this one.
const HOME = fs.mkdtempSync(join(tmpdir(), 'varve-home-'));
fs.chmodSync(HOME, 0o755);
process.on('exit', () => fs.rmSync(HOME, { recursive: true, force: true }));
// For the library, in this process.
process.env.HOME = HOME;
delete process.env.XDG_CONFIG_HOME;

const environment = (env) => ({ PATH: process.env.PATH, HOME, TZ: 'UTC', VARVE_AUTHOR: 'tester', ...env });

/** Gives `{ status, stdout, stderr }`. `prefix` is a command to run it under, such as `setpriv`. */
export function varve(args, { env, prefix = [], ...options } = {}) {
  const [file, ...rest] = [...prefix, process.execPath, VARVE, ...args];
  const settings = { encoding: 'utf8', timeout: TIMEOUT_MS, maxBuffer: 2 ** 28, cwd: '/' };
  const { status, stdout, stderr, error } = spawnSync(file, rest, {
    ...settings,
    env: environment(env),
    ...options,
  });
  if (error) throw error;
  return { status, stdout, stderr };
}

/** Starts the program and does not wait. `done` gives what `varve` would, and the `signal` that ended it. */
export function startVarve(args, { env, ...options } = {}) {
  const child = spawn(process.execPath, [VARVE, ...args], { cwd: '/', env: environment(env), ...options });
  const seen = { stdout: '', stderr: '' };
  for (const name of Object.keys(seen)) {
    child[name]?.on('data', (bytes) => {
      seen[name] += bytes;
    });
  }
  const done = new Promise((resolve) =>
    child.on('close', (status, signal) => resolve({ status, signal, ...seen })),
  );
  return { child, seen, done };
}

/** The output of a command that must succeed. */
export function succeed(args, options) {
  const { status, stdout, stderr } = varve(args, options);
  assert.equal(status, 0, `varve ${args.join(' ')}: ${stderr}`);
  return stdout;
}

/** Asserts the exit code, and that the error is one sentence that matches, with at most a hint after it. */
export function assertRefused({ status, stdout, stderr }, code, message, hint = /./) {
  const [first, second, ...more] = stderr.trimEnd().split('\n');
  assert.match(first, message);
  assert.match(first, /^varve: /);
  assert.match(second ?? '', /^hint: /, stderr);
  assert.match(second, hint);
  assert.deepEqual({ status, stdout, more }, { status: code, stdout: '', more: [] });
}

/** Runs a bash script in a directory, stopping at the first failure, and gives its output. */
export function shell(directory, script) {
  const args = [
    '--norc',
    '-euo',
    'pipefail',
    '-c',
    `cd -- "$1"; varve() { "$NODE" "$VARVE" "$@"; }\n${script}`,
    'bash',
    directory,
  ];
  const env = environment({ NODE: process.execPath, VARVE });
  const { status, stdout, stderr } = spawnSync('bash', args, { encoding: 'utf8', timeout: TIMEOUT_MS, env });
  assert.equal(status, 0, `${script}\n${stdout}${stderr}`);
  return stdout;
}

export async function waitUntil(what, isDone) {
  for (const deadline = Date.now() + TIMEOUT_MS; !(await isDone()); await sleep(10)) {
    assert.ok(Date.now() < deadline, `gave up waiting until ${what}`);
  }
}

export function isRunning(pid) {
  try {
    return !/^State:\s+[ZX]/m.test(fs.readFileSync(`/proc/${pid}/status`, 'utf8'));
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return false;
    throw error;
  }
}

export const isMounted = (path) => readMountTable().some(({ mountpoint }) => mountpoint === path);

/** What `varve unmount` does, without the cost of starting a process. */
export async function unmountHere(mountpoint) {
  const { unmount } = await import('#varve/mount/unmount.js');
  const tooLate = sleep(TIMEOUT_MS, undefined, { ref: false }).then(() => assert.fail(`${mountpoint} hangs`));
  await Promise.race([unmount(varveMounts().findLast((entry) => entry.mountpoint === mountpoint)), tooLate]);
}

/** A scratch directory. After the test, whatever is mounted in it is unmounted, and it is removed. */
export function scratch(t) {
  const directory = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'varve-test-')));
  fs.chmodSync(directory, 0o755);
  t.after(async () => {
    const left = readMountTable().filter(({ mountpoint }) => isWithin(mountpoint, directory));
    for (const { mountpoint, type } of left.reverse()) {
      const [clean] = type === 'fuse.varve' ? await Promise.allSettled([unmountHere(mountpoint)]) : [];
      if (clean?.status !== 'fulfilled')
        spawnSync('umount', ['--force', '--lazy', '--no-canonicalize', mountpoint]);
    }
    // Unlike Node's own, `rm` removes trees of any depth.
    assert.equal(spawnSync('rm', ['-rf', '--one-file-system', directory]).status, 0);
  });
  return directory;
}

/** A mount point and its store. */
export class TestVolume {
  constructor(directory, store = `${directory}.varve`) {
    this.directory = directory;
    this.store = store;
    fs.mkdirSync(directory, { recursive: true });
  }

  mount(...flags) {
    this.flags = flags;
    this.pid = JSON.parse(succeed(['mount', this.directory, '--store', this.store, '--json', ...flags])).pid;
    return this;
  }

  unmount() {
    succeed(['unmount', this.directory]);
    return this;
  }

  remount() {
    return this.unmount().mount(...this.flags);
  }

  path(...names) {
    return join(this.directory, ...names);
  }

  /** Through the mount while there is one, and otherwise on the store. */
  try(...args) {
    return varve(['-C', this.#place(), ...args]);
  }

  run(...args) {
    return succeed(['-C', this.#place(), ...args]);
  }

  json(...args) {
    return JSON.parse(this.run('--json', ...args));
  }

  shell(script) {
    return shell(this.directory, script);
  }

  read(name) {
    return fs.readFileSync(this.path(name), 'utf8');
  }

  /** What the daemon has logged. It is empty unless something failed. */
  get log() {
    return fs.readFileSync(join(this.store, 'daemon.log'), 'utf8');
  }

  #place() {
    return isMounted(this.directory) ? this.directory : this.store;
  }
}

/** A new store, mounted until the end of the test. */
export const mounted = (t, ...flags) => new TestVolume(join(scratch(t), 'work')).mount(...flags);
