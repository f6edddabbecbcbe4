// What the program takes from its process.
import { readFileSync, readlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import { toBuffer } from '../base/bytes.js';
import { codeOf, VarveError } from '../base/errors.js';
import { decodeName, encodeName } from '../base/names.js';
import { userAtHost } from '../base/user.js';
import { canonicalPath } from '../mount/mount-table.js';

/** Node replaces the bytes of an argument that are not UTF-8, so those are read again from the kernel. */
export function commandLine(): string[] {
  const args = process.argv.slice(2);
  if (!args.some((word) => word.includes('\ufffd'))) return args;
  const raw = readFileSync('/proc/self/cmdline', 'latin1').split('\0').slice(0, -1);
  return raw.slice(-args.length).map(decodeName);
}

/** A switch or a restore may have taken the directory away, and a way back must still work from there. */
export function workingDirectory(): string {
  try {
    const directory = process.cwd();
    return directory.includes('\ufffd') ? decodeName(readlinkSync('/proc/self/cwd', 'latin1')) : directory;
  } catch (error) {
    process.chdir('/');
    if (codeOf(error) === 'ENOENT' && process.env.PWD?.startsWith('/')) return process.env.PWD;
    throw new VarveError('not-found', 'the current directory is gone', 'change to one that exists', error);
  }
}

/** A typed path made absolute, with its symlinks still in it. The shell leaves a `~` after `--store=` alone. */
export function absolutePath(base: string, typed: string): string {
  if (typed === '') throw new VarveError('usage', 'a path is empty', 'use "." for the current directory');
  const path = typed.replace(/^~(?=\/|$)/, () => homedir());
  return path.startsWith('/') ? path : `${base}/${path}`;
}

/** A typed path on the host, in its canonical form. A byte that is not UTF-8 stays as `decodeName` has it. */
export const bytePath = (base: string, typed: string): string =>
  canonicalPath(absolutePath(base, typed), base);

export const onHost = (path: string): Buffer => toBuffer(encodeName(path));

/** For a path that goes to Node or SQLite as text, which would change such a byte and so name another file. */
function checkedText(path: string): string {
  if (!/\p{Cs}/u.test(path)) return path;
  throw new VarveError('usage', `the path ${path} is not UTF-8`, 'rename it, or choose another place');
}

export const hostPath = (base: string, typed: string): string => checkedText(bytePath(base, typed));

export const author = (): string => process.env.VARVE_AUTHOR || userAtHost();
