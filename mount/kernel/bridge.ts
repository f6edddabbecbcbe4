import { constants } from 'node:os';
import { NotReady } from '../../base/posix-error.js';
import { ATTRIBUTE_HANDLERS } from './attribute-handlers.js';
import type { Channel } from './channel.js';
import { DATA_HANDLERS } from './data-handlers.js';
import type { Call, Connection, Handler, Outcome } from './handler.js';
import { LISTING_HANDLERS } from './listing-handlers.js';
import { MOUNT_HANDLERS } from './mount-handlers.js';
import { NAME_HANDLERS } from './name-handlers.js';
import { OP } from './protocol.js';
import { Releaser } from './releaser.js';
import { Reply } from './reply.js';
import type { Request } from './request.js';

/**
 * Any other request gets ENOSYS, and the kernel then stops sending its kind. That is on purpose for OPEN,
 * OPENDIR and FLUSH, so that cached files are read with no request at all, and for locks, which it keeps itself.
 */
const HANDLERS: Record<number, Handler> = {
  ...MOUNT_HANDLERS,
  ...NAME_HANDLERS,
  ...LISTING_HANDLERS,
  ...DATA_HANDLERS,
  ...ATTRIBUTE_HANDLERS,
};

/** Gives each request to its handler, and sees that it gets exactly one answer, whatever happens. */
export class Bridge {
  readonly #connection: Connection;
  readonly #channel: Channel;
  readonly #releaser: Releaser;
  readonly #reply = new Reply();

  constructor(connection: Connection, channel: Channel) {
    this.#connection = connection;
    this.#channel = channel;
    this.#releaser = new Releaser(connection);
  }

  serve(request: Request): void {
    const { opcode } = request;
    if (opcode === OP.FORGET) this.#releaser.forget(request.node, request.uint64(0));
    else if (opcode === OP.BATCH_FORGET) this.#forgetAll(request);
    else this.#answer(request, HANDLERS[opcode]);
  }

  #forgetAll(request: Request): void {
    for (let index = 0, count = request.uint32(0); index < count; index++) {
      this.#releaser.forget(request.uint64(8 + 16 * index), request.uint64(16 + 16 * index));
    }
  }

  #answer(request: Request, handler: Handler | undefined): void {
    const connection = this.#connection;
    const place = connection.nodes.place(request.node);
    const call: Call = { connection, request, reply: this.#reply, place, afterwards: undefined };
    let outcome: Outcome;
    try {
      outcome = handler?.(call) ?? constants.errno.ENOSYS;
    } catch (error) {
      if (error instanceof NotReady) {
        this.#park(request.keep(), error.ready);
        return;
      }
      outcome = connection.filesystem.errnoOf(error);
    }
    if (outcome instanceof Promise) void this.#sendLater(request.unique, outcome);
    else this.#send(request.unique, outcome);
    call.afterwards?.();
  }

  #park(request: Request, ready: Promise<void>): void {
    this.#reply.clear();
    ready.then(
      () => this.#channel.isOpen && this.serve(request),
      (error) => this.#send(request.unique, this.#connection.filesystem.errnoOf(error)),
    );
  }

  async #sendLater(unique: number, later: Promise<(reply: Reply) => Reply>): Promise<void> {
    this.#channel.endTurn();
    try {
      this.#send(unique, (await later)(this.#reply));
    } catch (error) {
      this.#send(unique, this.#connection.filesystem.errnoOf(error));
    }
    this.#channel.expectMore();
  }

  #send(unique: number, outcome: Reply | number): void {
    try {
      if (typeof outcome === 'number') this.#channel.send(this.#reply.clear(), unique, outcome);
      else this.#channel.send(outcome, unique, 0);
    } catch (error) {
      this.#connection.filesystem.log(error);
    }
  }
}
