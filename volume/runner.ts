import { Worker } from 'node:worker_threads';
import { fromWire, toVarveError, VarveError, type WireError } from '../base/errors.js';
import type { StoreAccess } from '../dag/version-store.js';
import { type JobInput, type JobName, type JobOutput, runJob } from './jobs.js';
import type { Repository } from './repository.js';

/** Runs jobs in the order given. */
export interface Runner {
  run<Name extends JobName>(name: Name, input: JobInput<Name>): Promise<JobOutput<Name>>;
  close(): Promise<void>;
}

export type WorkerRequest = { name: JobName; input: JobInput<JobName> } | 'close';
export type WorkerReply = { output: unknown } | { error: WireError };

/** On this thread, for a short-lived caller that has nothing to serve meanwhile. */
export function inlineRunner(repository: Repository): Runner {
  return {
    run: async (name, input) => runJob(repository, name, input),
    close: async () => {},
  };
}

/** On a thread with its own connection to the store. If that thread dies, the next job starts another. */
export class WorkerRunner implements Runner {
  readonly #access: StoreAccess;
  readonly #waiting: { resolve(output: unknown): void; reject(error: Error): void }[] = [];
  #worker: Worker | undefined;

  constructor(access: StoreAccess) {
    this.#access = access;
    this.#start();
  }

  run<Name extends JobName>(name: Name, input: JobInput<Name>): Promise<JobOutput<Name>> {
    const worker = this.#worker ?? this.#start();
    worker.ref();
    worker.postMessage({ name, input } satisfies WorkerRequest);
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }

  async close(): Promise<void> {
    const worker = this.#worker;
    if (worker === undefined) return;
    worker.ref();
    worker.postMessage('close' satisfies WorkerRequest);
    await new Promise((resolve) => worker.once('exit', resolve));
  }

  #start(): Worker {
    const worker = new Worker(new URL('./worker.js', import.meta.url), { workerData: this.#access });
    let failure = new VarveError('internal', 'the worker thread stopped');
    worker.on('message', (reply: WorkerReply) => {
      const job = this.#waiting.shift();
      if (this.#waiting.length === 0) worker.unref();
      if ('error' in reply) job?.reject(fromWire(reply.error));
      else job?.resolve(reply.output);
    });
    worker.on('error', (error) => {
      failure = toVarveError(error);
    });
    worker.on('exit', () => {
      this.#worker = undefined;
      for (const job of this.#waiting.splice(0)) job.reject(failure);
    });
    worker.unref();
    this.#worker = worker;
    return worker;
  }
}
