import { getSystemErrorMap } from 'node:util';

/** What went wrong, for programs. The CLI turns these into exit codes. */
export type ErrorCode =
  | 'usage'
  | 'not-found'
  | 'pruned'
  | 'exists'
  | 'refused'
  | 'in-use'
  | 'not-a-store'
  | 'unknown-format'
  | 'damaged'
  | 'conflict'
  | 'race'
  | 'no-space'
  | 'unavailable'
  | 'io'
  | 'internal';

/** A failure that a user can act on. The message is one sentence that names the thing and the cause. */
export class VarveError extends Error {
  override readonly name = 'VarveError';
  readonly code: ErrorCode;
  readonly hint: string | undefined;

  constructor(code: ErrorCode, message: string, hint?: string, cause?: unknown) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.hint = hint;
  }
}

export function damaged(message: string, cause?: unknown): VarveError {
  return new VarveError('damaged', message, 'run `varve check --read-data` to see what is affected', cause);
}

export function unknownFormat(thing: string, version: unknown): VarveError {
  return new VarveError(
    'unknown-format',
    `${thing} has format ${String(version)}, which this version of Varve does not know`,
    'upgrade Varve',
  );
}

/** The `code` of a Varve, Node or SQLite error, such as `damaged`, `ENOENT` or `SQLITE_FULL`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** The cause in plain words, such as "permission denied", without Node's call and path. */
export function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const errno = 'errno' in error && typeof error.errno === 'number' ? error.errno : 0;
  return getSystemErrorMap().get(errno)?.[1] ?? error.message;
}

/** Classifies anything thrown. What is neither ours nor the system's is a bug. */
export function toVarveError(error: unknown): VarveError {
  if (error instanceof VarveError) return error;
  const code = codeOf(error) ?? '';
  const path = error instanceof Error && 'path' in error ? `${String(error.path)}: ` : '';
  const message = `${path}${reasonOf(error)}`;
  if (/^(ENOSPC|EDQUOT|SQLITE_FULL|SQLITE_IOERR_SHMSIZE)$/.test(code)) {
    return new VarveError('no-space', `${path}the disk is full`, 'free some space and try again', error);
  }
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code))
    return damaged(`a database in the store is damaged: ${message}`, error);
  if (/^(E[A-Z0-9]+|SQLITE_.*)$/.test(code)) {
    const hint = /^(EIO|SQLITE_IOERR.*)$/.test(code) ? 'the disk may be failing; see `dmesg`' : undefined;
    return new VarveError('io', message, hint, error);
  }
  return new VarveError(
    'internal',
    `internal error: ${message}`,
    'run again with --debug for details',
    error,
  );
}

/** An error as it crosses a thread or a socket. */
export interface WireError {
  code: ErrorCode;
  message: string;
  hint: string | undefined;
  stack: string | undefined;
}

export function toWire(thrown: unknown): WireError {
  const { code, message, hint } = toVarveError(thrown);
  return { code, message, hint, stack: thrown instanceof Error ? thrown.stack : undefined };
}

export function fromWire({ code, message, hint, stack }: WireError): VarveError {
  return Object.assign(new VarveError(code, message, hint), { stack });
}

/** Unwraps a value that an invariant guarantees, such as an array element at a checked index. */
export function present<T>(value: T | undefined): T {
  if (value === undefined) throw new Error('a value that must exist is missing');
  return value;
}
