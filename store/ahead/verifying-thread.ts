// The thread behind `Verifier`.
import { workerData } from 'node:worker_threads';
import { BlobCodec } from '../blob-codec.js';
import { Slots } from './slots.js';

new Slots(workerData.memory, new BlobCodec(workerData.key)).serve();
