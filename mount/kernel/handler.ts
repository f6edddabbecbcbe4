import type { InodeId } from '../../scheme/filesystem/inode.js';
import type { LongReads } from '../../volume/posix/long-reads.js';
import type { LookAhead } from '../../volume/posix/look-ahead.js';
import type { Filesystem } from '../filesystem.js';
import type { Found, Place } from '../view.js';
import type { Cookies } from './cookies.js';
import type { KernelCache } from './kernel-cache.js';
import type { Nodes } from './nodes.js';
import type { Reply } from './reply.js';
import type { Request } from './request.js';

/** What the handlers of one mount share. */
export interface Connection {
  readonly filesystem: Filesystem;
  readonly nodes: Nodes;
  readonly cookies: Cookies;
  readonly cache: KernelCache;
  readonly lookAhead: LookAhead;
  readonly longReads: LongReads;
  /** The INIT flags that both sides agreed on. */
  flags: number;
}

/** One request being served. */
export interface Call {
  readonly connection: Connection;
  readonly request: Request;
  readonly reply: Reply;
  /** The inode that the request is addressed to. */
  readonly place: Place;
  /** Set by a handler, for work that can wait until the program has its answer. It must not throw. */
  afterwards: (() => void) | undefined;
}

/**
 * What a handler returns: the reply, filled in; an errno, for a refusal too common to cost an exception; or a
 * promise of a function that fills in the reply later, when the request's memory has been reused.
 */
export type Outcome = Reply | number | Promise<(reply: Reply) => Reply>;

/** One that throws `NotReady` is run again later, so it changes nothing before it may throw that. */
export type Handler = (call: Call) => Outcome;

export const writableId = ({ connection, place }: Call): InodeId => connection.filesystem.writable(place);

/** Tells the kernel of an inode in the directory that the request is addressed to. */
export function replyEntry({ connection, place, reply }: Call, found: Found): Reply {
  return reply.entry(connection.nodes.hold(found.view, found.attributes.id), found, place.view.isCacheable);
}
