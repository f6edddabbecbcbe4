// Finds what keeps a mount busy, from /proc alone.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { isWithin, readMountTable } from './mount-table.js';

const MAX_NAMED = 8;

/** A process may end at any moment, or belong to someone else. */
function ifReadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function uses(pid: string, mountpoint: string): boolean {
  const descriptors = ifReadable(() => readdirSync(`/proc/${pid}/fd`)) ?? [];
  for (const link of ['cwd', 'root', 'exe', ...descriptors.map((fd) => `fd/${fd}`)]) {
    if (isWithin(ifReadable(() => readlinkSync(`/proc/${pid}/${link}`)) ?? '', mountpoint)) return true;
  }
  return ifReadable(() => readFileSync(`/proc/${pid}/maps`, 'utf8'))?.includes(` ${mountpoint}/`) ?? false;
}

/** Such as "bash (pid 41), vim (pid 77)". */
export function describeUsers(mountpoint: string): string {
  const pids = readdirSync('/proc').filter((name) => /^\d+$/.test(name) && uses(name, mountpoint));
  const nameOf = (pid: string): string =>
    ifReadable(() => readFileSync(`/proc/${pid}/comm`, 'utf8').trim()) ?? 'a process';
  const inner = readMountTable().filter((entry) => entry.mountpoint.startsWith(`${mountpoint}/`));
  const users = [
    ...pids.map((pid) => `${nameOf(pid)} (pid ${pid})`),
    ...inner.map((entry) => `the mount at ${entry.mountpoint}`),
  ];
  if (users.length === 0) return "a process that this user cannot see, or one of the kernel's own";
  const more = users.length > MAX_NAMED ? ` and ${users.length - MAX_NAMED} more` : '';
  return users.slice(0, MAX_NAMED).join(', ') + more;
}
