// The thread behind `BulkStore`.
import { parentPort, workerData } from 'node:worker_threads';
import { BlobCodec } from '../blob-codec.js';
import { type Batch, encodeBatch } from './batch.js';

const codec = new BlobCodec(workerData);
parentPort?.on('message', (batch: Batch) => encodeBatch(codec, batch));
