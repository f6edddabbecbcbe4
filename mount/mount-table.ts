// The kernel's table of mounts. Reading it touches no mount, so a hung one cannot hang the reader.
import { readFileSync, readlinkSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { VarveError } from '../base/errors.js';

export const FILESYSTEM_SUBTYPE = 'varve';
export const FILESYSTEM_TYPE = `fuse.${FILESYSTEM_SUBTYPE}`;
const MAX_SYMLINKS = 40;

export interface MountEntry {
  mountpoint: string;
  /** For a Varve mount, the store's path. */
  source: string;
  type: string;
  /** `major:minor`, which no other mounted filesystem has. */
  device: string;
  /** The directory of the filesystem that shows at the mount point. Not `/` for a bind mount of a part. */
  root: string;
}

const decodeField = (field: string): string =>
  field.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));

/** In the order of mounting. */
export function readMountTable(): MountEntry[] {
  const lines = readFileSync('/proc/self/mountinfo', 'utf8').split('\n').slice(0, -1);
  return lines.map((line) => {
    const fields = line.split(' ');
    const [, , device = '', root = '', mountpoint = ''] = fields;
    const [type = '', source = ''] = fields.slice(fields.indexOf('-', 6) + 1);
    return {
      mountpoint: decodeField(mountpoint),
      source: decodeField(source),
      type,
      device,
      root: decodeField(root),
    };
  });
}

export const varveMounts = (): MountEntry[] =>
  readMountTable().filter(({ type }) => type === FILESYSTEM_TYPE);

export const isWithin = (path: string, directory: string): boolean =>
  path === directory || path.startsWith(directory === '/' ? '/' : `${directory}/`);

/** The innermost Varve mount that holds a canonical path. */
export function mountHolding(path: string): MountEntry | undefined {
  const holders = varveMounts().filter(({ mountpoint }) => isWithin(path, mountpoint));
  return holders.sort((a, b) => a.mountpoint.length - b.mountpoint.length).at(-1);
}

/**
 * Like `realpath` of an absolute path, but a part may be missing, or be the mount point of a dead daemon. `known`
 * is a canonical path. The parts of it that are inside a mount are not looked at, since that mount may hang.
 */
export function canonicalPath(path: string, known = '/'): string {
  const mountpoints = new Set(varveMounts().map(({ mountpoint }) => mountpoint));
  let followed = 0;
  const follow = (next: string): string => {
    if (next === '/') return next;
    const direct = join(follow(dirname(next)), basename(next));
    const isKnown = isWithin(known, direct) && [...mountpoints].some((top) => isWithin(direct, top));
    const target = isKnown || mountpoints.has(direct) ? undefined : linkTarget(direct);
    if (target === undefined) return direct;
    if (++followed > MAX_SYMLINKS) throw new VarveError('io', `${path} leads through too many symlinks`);
    return follow(target.startsWith('/') ? target : `${dirname(direct)}/${target}`);
  };
  return resolve(follow(path.replace(/^\/+/, '/')));
}

/** What is not a readable symlink stands for itself, and whoever uses the path meets any error. */
function linkTarget(path: string): string | undefined {
  try {
    return readlinkSync(path);
  } catch {
    return undefined;
  }
}
