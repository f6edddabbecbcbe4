import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { fromWire, toVarveError, toWire, VarveError, type WireError } from '../base/errors.js';
import type { FetcherSetup, FetchJobs } from './fetch-jobs.js';

/** A thread that has not stirred for this long is taken for dead. */
const MAX_STILLNESS_MILLISECONDS = 120_000;

type JobName = keyof FetchJobs;
type Output<Name extends JobName> = Awaited<ReturnType<FetchJobs[Name]>>;

export interface ThreadSetup {
  port: MessagePort;
  /** Counts up with each reply, and each second. */
  pulse: Int32Array;
  setup: FetcherSetup;
}

export interface FetchRequest {
  id: number;
  name: JobName;
  args: unknown[];
}

export type FetchReply = { id: number; output: unknown } | { id: number; error: WireError };

export const asBuffer = (bytes: Uint8Array): Buffer =>
  Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

function outputOf<T>(reply: FetchReply): T {
  if ('error' in reply) throw fromWire(reply.error);
  return reply.output as T;
}

/**
 * Reads remotes on a thread of its own. A Scheme is synchronous, so code that walks a tree waits for that thread,
 * while a daemon's main thread takes a promise and goes on serving.
 */
export class Fetcher {
  readonly #setup: FetcherSetup;
  readonly #waiting = new Map<number, (reply: FetchReply) => void>();
  #thread: Pick<ThreadSetup, 'port' | 'pulse'> | undefined;
  #lastId = 0;

  /** The thread starts on first need. */
  constructor(setup: FetcherSetup) {
    this.#setup = setup;
  }

  async run<Name extends JobName>(name: Name, ...args: Parameters<FetchJobs[Name]>): Promise<Output<Name>> {
    return outputOf<Promise<Output<Name>>>(
      await new Promise<FetchReply>((resolve) => this.#send(name, args, resolve)),
    );
  }

  /** Blocks this thread. */
  runNow<Name extends JobName>(name: Name, ...args: Parameters<FetchJobs[Name]>): Output<Name> {
    const replies: FetchReply[] = [];
    const { port, pulse } = this.#send(name, args, (reply) => replies.push(reply));
    for (;;) {
      const seen = Atomics.load(pulse, 0);
      for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port))
        this.#deliver(next.message);
      if (replies[0] !== undefined) return outputOf(replies[0]);
      if (Atomics.wait(pulse, 0, seen, MAX_STILLNESS_MILLISECONDS) === 'timed-out') this.#lose(port);
    }
  }

  close(): void {
    const port = this.#thread?.port;
    if (port === undefined) return;
    try {
      this.runNow('close');
    } finally {
      this.#lose(port, new VarveError('unavailable', 'the store was closed during a fetch'));
    }
  }

  #send(
    name: JobName,
    args: unknown[],
    onReply: (reply: FetchReply) => void,
  ): Pick<ThreadSetup, 'port' | 'pulse'> {
    this.#thread ??= this.#start();
    const id = ++this.#lastId;
    this.#waiting.set(id, onReply);
    this.#thread.port.ref();
    this.#thread.port.postMessage({ id, name, args } satisfies FetchRequest);
    return this.#thread;
  }

  #deliver(reply: FetchReply): void {
    this.#waiting.get(reply.id)?.(reply);
    this.#waiting.delete(reply.id);
    if (this.#waiting.size === 0) this.#thread?.port.unref();
  }

  #start(): Pick<ThreadSetup, 'port' | 'pulse'> {
    const { port1: port, port2 } = new MessageChannel();
    const pulse = new Int32Array(new SharedArrayBuffer(4));
    const workerData: ThreadSetup = { port: port2, pulse, setup: this.#setup };
    const worker = new Worker(new URL('./fetch-thread.js', import.meta.url), {
      workerData,
      transferList: [port2],
    });
    worker.on('error', (error) => this.#lose(port, toVarveError(error))).unref();
    port.on('message', (reply: FetchReply) => this.#deliver(reply));
    return { port, pulse };
  }

  /** The next job starts another thread. */
  #lose(port: MessagePort, error = new VarveError('internal', 'the thread that fetches has stopped')): void {
    if (this.#thread?.port !== port) return;
    this.#thread = undefined;
    port.close();
    for (const id of [...this.#waiting.keys()]) this.#deliver({ id, error: toWire(error) });
  }
}
