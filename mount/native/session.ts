import { constants } from 'node:os';
import { type ByteString, NO_BYTES } from '../../base/bytes.js';
import { VarveError } from '../../base/errors.js';
import { whenReady } from '../../base/posix-error.js';
import { isFile } from '../../scheme/filesystem/inode.js';
import type { Driver, DriverOptions, Session } from '../driver.js';
import type { Filesystem } from '../filesystem.js';
import { Cookies } from '../kernel/cookies.js';
import { type Addon, type Callback, loadAddon } from './addon.js';
import { ATTRIBUTE_HANDLERS } from './attribute-handlers.js';
import { DATA_HANDLERS } from './data-handlers.js';
import type { Connection, Handler } from './handler.js';
import { Handles } from './handles.js';
import { Libfuse } from './libfuse.js';
import { NAME_HANDLERS } from './name-handlers.js';
import { reopen, survivingPaths } from './open-files.js';
import { Paths } from './paths.js';
import { Request } from './request.js';

/** The addon has no other operation that is of use. The kernel keeps locks itself, and refuses the rest. */
const HANDLERS = { ...NAME_HANDLERS, ...DATA_HANDLERS, ...ATTRIBUTE_HANDLERS };

function isFileAt(paths: Paths, path: ByteString): boolean {
  const found = paths.find(path);
  return found !== undefined && isFile(found.attributes);
}

class NativeSession implements Session {
  readonly started: Promise<void>;
  readonly ended: Promise<void>;
  readonly #mountpoint: string;
  readonly #connection: Connection;
  #isClosed = false;

  constructor(addon: Addon, filesystem: Filesystem, options: DriverOptions) {
    const callbacks: Record<string, Callback> = {};
    for (const [name, handler] of Object.entries(HANDLERS)) {
      callbacks[name] = (memory, _, ...args) => {
        void this.#serve(handler, memory, args.find(Buffer.isBuffer));
      };
    }
    this.started = new Promise((resolve) => {
      callbacks.init = (memory) => resolve(libfuse.answer(memory, 0));
    });
    const libfuse = new Libfuse(addon, options, callbacks);
    const [paths, handles] = [new Paths(filesystem), new Handles(filesystem.live)];
    this.#connection = { filesystem, libfuse, paths, handles, cookies: new Cookies() };
    this.#mountpoint = options.mountpoint;
    this.ended = libfuse.ended;
  }

  async isMounted(): Promise<boolean> {
    return this.#connection.libfuse.isMounted;
  }

  readonly holds: Session['holds'] = (id) => this.#connection.handles.holds(id);

  readonly treeReplaced: Session['treeReplaced'] = (before, after, keep) => {
    const { filesystem, handles } = this.#connection;
    const paths = survivingPaths(handles.held(), before, after, keep);
    return () => reopen(this.#mountpoint, paths, filesystem.log);
  };

  async collectWrites(): Promise<void> {
    const { filesystem, libfuse, handles, paths } = this.#connection;
    if (!libfuse.isMounted) return;
    // A sync of the whole mount may only queue the writes, and nothing shows when libfuse's threads have them all.
    const files = await whenReady(() => handles.mappablePaths().filter((path) => isFileAt(paths, path)));
    await reopen(this.#mountpoint, files, filesystem.log);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#connection.libfuse.close();
  }

  /** Sees that a request gets exactly one answer, whatever happens. */
  async #serve(handler: Handler, memory: Buffer, data: Buffer | undefined): Promise<void> {
    const { filesystem, libfuse } = this.#connection;
    let result: unknown;
    try {
      const request = new Request(memory, data ?? NO_BYTES);
      const call = { ...this.#connection, request, path: request.string('path'), waits: 0 };
      result = await whenReady(() => (this.#isClosed ? -constants.errno.ENOTCONN : handler(call)));
    } catch (error) {
      result = -filesystem.errnoOf(error);
    }
    libfuse.answer(memory, typeof result === 'number' ? result : 0, data);
  }
}

/** The compatibility driver, which serves paths through libfuse 2. This throws where it is not available. */
export function loadNativeDriver(): Driver {
  const addon = loadAddon();
  return async (filesystem, options) => {
    if (options.allowOther) {
      const message =
        'the fuse-native driver cannot tell users apart, so new files would get the wrong owner';
      throw new VarveError('refused', message, 'leave out --allow-other or --driver');
    }
    const session = new NativeSession(addon, filesystem, options);
    await Promise.race([session.started, session.ended]);
    return session;
  };
}
