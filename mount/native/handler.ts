import { setTimeout as sleep } from 'node:timers/promises';
import type { ByteString } from '../../base/bytes.js';
import { codeOf } from '../../base/errors.js';
import { NotReady, PosixError } from '../../base/posix-error.js';
import type { InodeId } from '../../scheme/filesystem/inode.js';
import type { Filesystem } from '../filesystem.js';
import type { Cookies } from '../kernel/cookies.js';
import type { Found, Place } from '../view.js';
import type { Handles } from './handles.js';
import type { Libfuse } from './libfuse.js';
import { type Paths, placeOf } from './paths.js';
import type { Request } from './request.js';

/** The kernel tells us of a `close` only after it has returned, so a later request may overtake that. */
const RELEASE_WAIT = { tries: 50, milliseconds: 10 };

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
  /** How often it has waited for a file to be closed. */
  waits: number;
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

/**
 * The kernel takes each hard link for a file of its own, and writes a mapping's pages back whole. So while one
 * name may be mapped for writing, nothing else may write the file.
 */
export function checkNoRival(call: Call, id: InodeId, isMappable: boolean): void {
  if (!call.handles.hasRival({ id, path: call.path, isMappable })) return;
  if (call.waits++ < RELEASE_WAIT.tries) throw new NotReady(sleep(RELEASE_WAIT.milliseconds));
  throw new PosixError('EBUSY');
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
