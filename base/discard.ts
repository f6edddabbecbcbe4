import { MessageChannel, type MessagePort } from 'node:worker_threads';

const MIN_BYTES = 16 * 1024;
let closedPort: MessagePort | undefined;

/** Frees a large array's memory without waiting for the garbage collector, by sending it nowhere. Use it no more. */
export function discard({ buffer, byteLength }: ArrayBufferView): void {
  if (byteLength < MIN_BYTES || byteLength !== buffer.byteLength) return;
  if (closedPort === undefined) {
    closedPort = new MessageChannel().port1;
    closedPort.close();
  }
  closedPort.postMessage(undefined, [buffer as ArrayBuffer]);
}
