// Cases are small programs in child processes: those can change user, reach every system call, and be
// given up on when a mount hangs.
import { execFileSync, spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const PRELUDE = fileURLToPath(new URL('prelude.py', import.meta.url));
// Found once: a version manager's `python3` wrapper can take longer to start than a case takes to run.
const PYTHON = execFileSync('python3', ['-c', 'import sys; print(sys.executable)']).toString().trim();
const TIMEOUT_MS = 180_000;
const ORDINARY_USER = ['setpriv', '--reuid=4001', '--regid=4001', '--clear-groups'];
const SHELL_PRELUDE = [
  'set -Eeuo pipefail',
  'umask 022',
  `trap 'echo "failed: $BASH_COMMAND" >&2' ERR`,
  `same() { [ "$1" = "$2" ] || { echo "got '$1', expected '$2'" >&2; exit 1; }; }`,
].join('\n');

/** A Python program that has the names in prelude.py. Backslashes are Python's. */
export function python(...template) {
  return { command: [PYTHON, '-I', '-S', '-B', PRELUDE, String.raw(...template)] };
}

/** A bash program that stops at the first failure. `same ACTUAL EXPECTED` compares. */
export function shell(...template) {
  return { command: ['bash', '-c', `${SHELL_PRELUDE}\n${String.raw(...template)}`] };
}

/** The same program, run by an ordinary user who owns the directory. */
export function unprivileged({ command }) {
  return { command: ['sh', '-c', 'chown 4001:4001 . && exec "$@"', 'sh', ...ORDINARY_USER, ...command] };
}

export function runProgram({ command }, directory) {
  // With spawn's own `cwd`, this process would wait for the chdir, and so hang along with a mount.
  return runCommand(['env', '-C', directory, `HOME=${directory}`, ...command]);
}

export function runCommand([file, ...args]) {
  const env = { PATH: process.env.PATH, LC_ALL: 'C', GIT_CONFIG_NOSYSTEM: '1' };
  const child = spawn(file, args, { env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (bytes) => {
      output = (output + bytes).slice(-8000);
    });
  }
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(new Error(`no end after ${TIMEOUT_MS} ms\n${output}`));
      process.kill(-child.pid, 'SIGKILL');
    }, TIMEOUT_MS);
    child.on('error', reject);
    child.on('close', (status, signal) => {
      clearTimeout(timer);
      if (status === 0) resolve();
      else reject(new Error(`ended with ${signal ?? `status ${status}`}\n${output}`));
    });
  });
}
