import { setImmediate } from 'node:timers/promises';
import { NotReady } from '../../base/posix-error.js';
import type { InodeId } from '../../scheme/filesystem/inode.js';
import type { Connection } from './handler.js';
import type { NodeId } from './protocol.js';

const RELEASES_PER_TURN = 1000;

/** Ends unlinked inodes once the kernel forgets them. With no opens, that is the only sign of a last close. */
export class Releaser {
  readonly #connection: Connection;
  readonly #waiting: InodeId[] = [];
  #isRunning = false;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  forget(node: NodeId, count: number): void {
    const id = this.#connection.nodes.forget(node, count);
    if (id === undefined) return;
    this.#connection.cache.forgotten(node);
    this.#waiting.push(id);
    if (!this.#isRunning) void this.#run();
  }

  /** In turns, because under memory pressure the kernel forgets tens of thousands at once. */
  async #run(): Promise<void> {
    this.#isRunning = true;
    while (this.#waiting.length > 0) {
      await setImmediate();
      for (const id of this.#waiting.splice(-RELEASES_PER_TURN)) {
        for (let ready = this.#release(id); ready !== undefined; ready = this.#release(id)) {
          await Promise.allSettled([ready]);
        }
      }
    }
    this.#isRunning = false;
  }

  #release(id: InodeId): Promise<void> | undefined {
    const { filesystem, cache } = this.#connection;
    try {
      if (cache.isOpen) filesystem.names.release(id);
    } catch (error) {
      if (error instanceof NotReady) return error.ready;
      filesystem.log(error);
    }
    return undefined;
  }
}
