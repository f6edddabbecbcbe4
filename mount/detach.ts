import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants, existsSync, writeSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { codeOf, reasonOf, VarveError } from '../base/errors.js';
import { withFile } from '../base/files.js';
import { shellWord } from '../base/shell-word.js';
import { type MountEntry, readMountTable } from './mount-table.js';
import { describeUsers } from './users.js';

const CONNECTIONS = '/sys/fs/fuse/connections';
const UMOUNT = ['umount', '--no-canonicalize', '--internal-only'] as const;
const isRoot = (): boolean => process.getuid?.() === 0;

/** Gives the program's complaint if it failed. It has its own session, so that a second Ctrl-C cannot stop it. */
async function run(
  [program, ...flags]: [string, ...string[]],
  mountpoint: string,
): Promise<string | undefined> {
  const env = { PATH: '/usr/local/bin:/usr/bin:/bin:/run/wrappers/bin', LC_ALL: 'C' };
  const child = spawn(program, [...flags, '--', mountpoint], {
    cwd: '/',
    env,
    detached: true,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  try {
    const [[status], complaint] = await Promise.all([once(child, 'close'), text(child.stderr)]);
    return status === 0 ? undefined : complaint.trim() || `${program} failed`;
  } catch (error) {
    return `${program}: ${reasonOf(error)}`;
  }
}

/**
 * Unmounts, in another process: the kernel may first send writes, which the daemon must be free to serve.
 * `lazy` takes the mount away even while programs use it.
 */
export async function detach(mountpoint: string, { lazy }: { lazy: boolean }): Promise<void> {
  const complaint = await run(
    isRoot() ? [...UMOUNT, ...(lazy ? ['--lazy'] : [])] : ['fusermount3', lazy ? '-uz' : '-u'],
    mountpoint,
  );
  if (complaint === undefined) return;
  if (!/is busy|resource busy/.test(complaint)) {
    throw new VarveError('io', `cannot unmount ${mountpoint}: ${complaint}`);
  }
  const message = `${mountpoint} is in use by ${describeUsers(mountpoint)}`;
  throw new VarveError('in-use', message, 'close them or leave the directory, and try again');
}

/** Unmounting goes by path, and so would take a filesystem that was mounted over this one instead. */
export function checkUncovered({ mountpoint, device }: MountEntry): void {
  const top = readMountTable().findLast((entry) => entry.mountpoint === mountpoint);
  if (top === undefined || top.device === device) return;
  const message = `${top.source} is mounted over the Varve mount on ${mountpoint}`;
  throw new VarveError('refused', message, 'unmount that first');
}

/** Fails all requests of the mount, waiting or to come. Nothing else frees those that a dead daemon had read. */
export async function abortConnection(entry: MountEntry): Promise<void> {
  const { mountpoint, device } = entry;
  const control = `${CONNECTIONS}/${device.split(':')[1]}/abort`;
  if (existsSync(control)) {
    try {
      withFile(control, constants.O_WRONLY, (fd) => writeSync(fd, '1'));
      return;
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return;
      if (!isRoot()) throw error;
    }
  }
  if (!isRoot()) {
    const hint = `run \`sudo umount --force ${shellWord(mountpoint)}\``;
    throw new VarveError('io', `the daemon of ${mountpoint} was killed, and the mount hangs`, hint);
  }
  checkUncovered(entry);
  const complaint = await run([...UMOUNT, '--force'], mountpoint);
  // A busy mount is aborted all the same.
  if (complaint !== undefined && !/is busy|not mounted/.test(complaint)) {
    throw new VarveError('io', `cannot free the hung mount ${mountpoint}: ${complaint}`);
  }
}
