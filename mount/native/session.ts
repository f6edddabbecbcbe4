import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { NO_BYTES } from '../../base/bytes.js';
import { VarveError } from '../../base/errors.js';
import type { Driver, DriverOptions, Session } from '../driver.js';
import type { Filesystem } from '../filesystem.js';
import { Cookies } from '../kernel/cookies.js';
import { Writeback } from '../writeback.js';
import { type Addon, type Callback, loadAddon } from './addon.js';
import { ATTRIBUTE_HANDLERS } from './attribute-handlers.js';
import { DATA_HANDLERS } from './data-handlers.js';
import { type Connection, type Handler, whenReady } from './handler.js';
import { Handles } from './handles.js';
import { Libfuse } from './libfuse.js';
import { NAME_HANDLERS } from './name-handlers.js';
import { dropPages, survivingPaths } from './open-files.js';
import { Paths } from './paths.js';
import { Request } from './request.js';

/** The addon has no other operation that is of use. The kernel keeps locks itself, and refuses the rest. */
const HANDLERS = { ...NAME_HANDLERS, ...DATA_HANDLERS, ...ATTRIBUTE_HANDLERS };
/** The addon does not say when the mount has gone. */
const WATCH_MILLISECONDS = 50;
const MAX_DRAIN_TURNS = 200;

class NativeSession implements Session {
  readonly started: Promise<void>;
  readonly ended: Promise<void>;
  readonly #mountpoint: string;
  readonly #connection: Connection;
  readonly #writeback: Writeback;
  #writes = 0;
  #isClosed = false;

  constructor(addon: Addon, filesystem: Filesystem, options: DriverOptions) {
    const callbacks: Record<string, Callback> = {};
    for (const [name, handler] of Object.entries(HANDLERS)) {
      callbacks[name] = (memory, _, ...args) => {
        if (name === 'write') this.#writes++;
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
    this.#writeback = new Writeback(options.mountpoint, filesystem.log);
    this.ended = this.#watch();
  }

  async isMounted(): Promise<boolean> {
    return this.#connection.libfuse.isMounted;
  }

  readonly holds: Session['holds'] = (id) => this.#connection.handles.holds(id);

  readonly treeReplaced: Session['treeReplaced'] = (before, after, keep) => {
    const { filesystem, handles } = this.#connection;
    const paths = survivingPaths(handles.held(), before, after, keep);
    return () => dropPages(this.#mountpoint, paths, filesystem.log);
  };

  async collectWrites(): Promise<void> {
    const { libfuse } = this.#connection;
    if (libfuse.isMounted) await this.#writeback.run();
    // Before Linux 6.16 a sync only queues the writes.
    for (let turn = 0; turn < MAX_DRAIN_TURNS; turn++) {
      const seen = this.#writes;
      await sleep(1);
      if (this.#writes === seen && !libfuse.hasQueued) return;
    }
  }

  async close(): Promise<void> {
    await this.#writeback.close();
    this.#isClosed = true;
    this.#connection.libfuse.close();
  }

  async #watch(): Promise<void> {
    while (this.#connection.libfuse.isMounted) await sleep(WATCH_MILLISECONDS);
  }

  /** Sees that a request gets exactly one answer, whatever happens. */
  async #serve(handler: Handler, memory: Buffer, data: Buffer | undefined): Promise<void> {
    const { filesystem, libfuse } = this.#connection;
    let result: unknown;
    try {
      const request = new Request(memory, data ?? NO_BYTES);
      const call = { ...this.#connection, request, path: request.string('path') };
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
