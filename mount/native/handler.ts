import type { ByteString } from '../../base/bytes.js';
import { codeOf } from '../../base/errors.js';
import { PosixError } from '../../base/posix-error.js';
import type { Filesystem } from '../filesystem.js';
import type { Cookies } from '../kernel/cookies.js';
import type { Found, Place } from '../view.js';
import type { Handles } from './handles.js';
import type { Libfuse } from './libfuse.js';
import { type Paths, placeOf } from './paths.js';
import type { Request } from './request.js';

/** What the handlers of one mount share. */
export interface Connection {
  readonly filesystem: Filesystem;
  readonly libfuse: Libfuse;
  readonly paths: Paths;
  readonly handles: Handles;
  readonly cookies: Cookies;
}

/** One request being served. */
export interface Call extends Connection {
  readonly request: Request;
  readonly path: ByteString;
}

/**
 * Returns a count or a negative errno, or anything else for success. One that throws `NotReady` is run again
 * later, so it changes nothing before it may throw that.
 */
export type Handler = (call: Call) => unknown;

/**
 * The open file that a request is for. The kernel has one cache of pages for each path, so once a restore has
 * put another file there, serving the old one would mix their bytes.
 */
export function openFile({ filesystem, handles, paths, request, path }: Call): Place {
  const opened = handles.get(request.file.handle);
  const { id, ctime } = opened.attributes;
  const current = findUnpruned(paths, path)?.attributes ?? opened.attributes;
  if (current.id !== id || (opened.view !== filesystem.live && current.ctime !== ctime)) {
    throw new PosixError('ESTALE');
  }
  return placeOf(opened);
}

/** A file that is open stays readable after its version is pruned. */
function findUnpruned(paths: Paths, path: ByteString): Found | undefined {
  try {
    return paths.find(path);
  } catch (error) {
    if (codeOf(error) === 'pruned') return undefined;
    throw error;
  }
}
