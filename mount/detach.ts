import { execFile } from 'node:child_process';
import { reasonOf, VarveError } from '../base/errors.js';
import { describeUsers } from './users.js';

/**
 * Unmounts, in another process: the kernel may first send writes, which the daemon must be free to serve.
 * `lazy` takes the mount away even while programs use it.
 */
export function detach(mountpoint: string, { lazy }: { lazy: boolean }): Promise<void> {
  const [program, ...flags] =
    process.getuid?.() === 0
      ? ['umount', '--no-canonicalize', '--internal-only', ...(lazy ? ['--lazy'] : [])]
      : ['fusermount3', lazy ? '-uz' : '-u'];
  const env = { PATH: '/usr/local/bin:/usr/bin:/bin:/run/wrappers/bin', LC_ALL: 'C' };
  return new Promise((resolve, reject) => {
    execFile(program, [...flags, '--', mountpoint], { cwd: '/', env }, (error, _, complaint) => {
      if (error === null) resolve();
      else if (/is busy|resource busy/.test(complaint)) reject(busy(mountpoint));
      else
        reject(new VarveError('io', `cannot unmount ${mountpoint}: ${complaint.trim() || reasonOf(error)}`));
    });
  });
}

function busy(mountpoint: string): VarveError {
  const message = `${mountpoint} is in use by ${describeUsers(mountpoint)}`;
  return new VarveError('in-use', message, 'close them or leave the directory, and try again');
}
