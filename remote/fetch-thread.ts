// The thread behind a `Fetcher`.
import { workerData } from 'node:worker_threads';
import { toWire } from '../base/errors.js';
import { FetchJobs } from './fetch-jobs.js';
import type { FetchReply, FetchRequest, ThreadSetup } from './fetcher.js';

const { port, pulse, setup } = workerData as ThreadSetup;
let jobs: FetchJobs | undefined;

function beat(): void {
  Atomics.add(pulse, 0, 1);
  Atomics.notify(pulse, 0);
}

port.on('message', async ({ id, name, args }: FetchRequest) => {
  let reply: FetchReply;
  try {
    jobs ??= new FetchJobs(setup);
    reply = { id, output: await Reflect.apply(jobs[name], jobs, args) };
  } catch (error) {
    reply = { id, error: toWire(error) };
  }
  port.postMessage(reply);
  beat();
  // It ends this thread alone, with whatever requests are still on their way.
  if (name === 'close') process.exit();
});
setInterval(beat, 1000);
