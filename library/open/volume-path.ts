// Paths in a volume, as callers write them.
import type { ByteString } from '../../base/bytes.js';
import { reasonOf, VarveError } from '../../base/errors.js';
import { encodeName } from '../../base/names.js';
import { PosixError } from '../../base/posix-error.js';
import type { Overlay } from '../../extents/overlay.js';
import { type Attributes, isDirectory, ROOT_ID } from '../../scheme/filesystem/inode.js';
import { lookup } from '../../volume/posix/reading.js';
import { attributesOf } from '../../volume/posix/working-state.js';
import { wrongType } from './arguments.js';

const CODES = { ENOENT: 'not-found', ESTALE: 'not-found', EEXIST: 'exists', ENOSPC: 'no-space' } as const;

export function pathBytes(what: string, path: unknown): ByteString {
  const hint = 'write a byte that is not UTF-8 as U+DC80 to U+DCFF';
  if (typeof path !== 'string')
    throw wrongType(what, 'a string', path, path instanceof Uint8Array ? hint : undefined);
  if (/[\0\u{d800}-\u{dc7f}\u{dd00}-\u{dfff}]/u.test(path))
    throw wrongType(what, 'valid Unicode with no NUL', path, hint);
  return encodeName(path);
}

export function namesOf(path: unknown, what = 'a path'): ByteString[] {
  const names = pathBytes(what, path)
    .split('/')
    .filter((name) => name !== '' && name !== '.');
  if (!names.includes('..')) return names;
  throw new VarveError('usage', `the path ${path} has ".." in it`, "count from the volume's root");
}

/** Adds the paths to an errno, which stays as the error's cause. */
export function withPaths(paths: string[], error: unknown): unknown {
  if (!(error instanceof PosixError)) return error;
  const code = CODES[error.code as keyof typeof CODES] ?? 'refused';
  return new VarveError(code, `${paths.join(' -> ') || '.'}: ${reasonOf(error)}`, undefined, error);
}

export function resolveNames(view: Overlay, names: ByteString[]): Attributes | undefined {
  let inode: Attributes | undefined = attributesOf(view, ROOT_ID);
  for (const name of names) inode = inode && isDirectory(inode) ? lookup(view, inode.id, name) : undefined;
  return inode;
}

export function existing(view: Overlay, path: string): Attributes {
  const inode = resolveNames(view, namesOf(path));
  if (inode === undefined) throw new PosixError('ENOENT');
  return inode;
}
