// The thread behind `WorkerRunner`.
import { parentPort, workerData } from 'node:worker_threads';
import { present, toWire } from '../base/errors.js';
import { runJob } from './jobs.js';
import { Repository } from './repository.js';
import type { WorkerReply, WorkerRequest } from './runner.js';

const port = present(parentPort ?? undefined);
const repository = Repository.open(workerData);
repository.pinsReads = false;

port.on('message', (request: WorkerRequest) => {
  if (request === 'close') {
    repository.close();
    port.close();
    return;
  }
  let reply: WorkerReply;
  try {
    reply = { output: runJob(repository, request.name, request.input) };
  } catch (error) {
    reply = { error: toWire(error) };
  }
  port.postMessage(reply);
});
