import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import { performance } from 'node:perf_hooks';
import { getSystemErrorName } from 'node:util';
import { VarveError } from '../../base/errors.js';
import { prepareForPolling, rawRead, rawWrite, type Watch, watchReadable } from '../../base/linux.js';
import { MESSAGE_BYTES } from './protocol.js';
import type { Reply } from './reply.js';
import { Request } from './request.js';

const { EAGAIN, EINTR, ENODEV, ENOENT, ECONNABORTED } = constants.errno;
/** A busy program's next request comes sooner than this thread could sleep and wake. */
const SPIN_MILLISECONDS = 0.1;
/** Timers and sockets get their turn this often. */
const TURN_MILLISECONDS = 4;

/** Reads requests from the FUSE device, and writes replies. */
export class Channel {
  readonly fd: number;
  /** Settles when the filesystem is unmounted, or the device fails. */
  readonly ended: Promise<void>;
  readonly #request = new Request(Buffer.allocUnsafeSlow(MESSAGE_BYTES));
  readonly #serve: (request: Request) => void;
  #watch: Watch | undefined;
  #settle: (error?: Error) => void = () => {};
  readonly #idleWaiters: (() => void)[] = [];
  #servedBeforeIdle = 0;
  #turnEnd = 0;

  constructor(fd: number, serve: (request: Request) => void) {
    this.fd = fd;
    this.#serve = serve;
    this.ended = new Promise((resolve, reject) => {
      this.#settle = (error) => (error === undefined ? resolve() : reject(error));
    });
    prepareForPolling(fd);
    this.#watch = watchReadable(fd, () => this.#drain());
  }

  get isOpen(): boolean {
    return this.#watch !== undefined;
  }

  /** Throws if the kernel rejects the reply, which is a bug. Its caller has then been given an error. */
  send(reply: Reply, unique: number, errno: number): void {
    const length = reply.finish(unique, -errno);
    const result = this.isOpen ? rawWrite(this.fd, reply.buffer, length) : 0;
    // The request may have been given up, or the filesystem unmounted.
    if (result >= 0 || result === -ENOENT || result === -ENODEV) return;
    throw new Error(`the kernel rejected a reply with ${getSystemErrorName(result)}`);
  }

  /** Resolves once no request is waiting to be read, or under a load that never lets up, `limit` are served. */
  idle(limit: number): Promise<void> {
    return new Promise((resolve) => {
      this.#idleWaiters.push(resolve);
      this.#servedBeforeIdle = Math.max(this.#servedBeforeIdle, limit);
      this.#drain();
    });
  }

  /** Lets promises and timers run as soon as this request is served. */
  endTurn(): void {
    this.#turnEnd = 0;
  }

  /** Looks out for a request without sleeping, as after any other reply. */
  expectMore(): void {
    setImmediate(() => this.#drain());
  }

  close(): void {
    this.#end();
    closeSync(this.fd);
  }

  #drain(): void {
    const request = this.#request;
    const start = performance.now();
    this.#turnEnd = start + TURN_MILLISECONDS;
    for (let served = start, time = start; this.isOpen && time < this.#turnEnd; ) {
      const result = rawRead(this.fd, request.buffer);
      if (result > 0) this.#serve(request);
      time = performance.now();
      if (result > 0 && --this.#servedBeforeIdle === 0) this.#noteIdle();
      if (result > 0) served = time;
      else if (result !== -EAGAIN) this.#readFailed(-result);
      else if (this.#idleWaiters.length > 0) this.#noteIdle();
      else if (time - served > SPIN_MILLISECONDS) break;
    }
    if (this.#idleWaiters.length === 0) return;
    if (this.isOpen) setImmediate(() => this.#drain());
    else this.#noteIdle();
  }

  #noteIdle(): void {
    this.#servedBeforeIdle = 0;
    for (const resolve of this.#idleWaiters.splice(0)) resolve();
  }

  #readFailed(errno: number): void {
    if (errno === EINTR || errno === ENOENT) return;
    if (errno === ENODEV || errno === ECONNABORTED) this.#end();
    else this.#end(new VarveError('io', `reading the FUSE device failed with ${getSystemErrorName(-errno)}`));
  }

  #end(error?: Error): void {
    this.#watch?.close();
    this.#watch = undefined;
    this.#settle(error);
  }
}
