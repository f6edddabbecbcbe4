// The background process that `varve mount` starts. It gets its options, and answers, over Node's IPC channel.
import { once } from 'node:events';
import { toWire, VarveError } from '../base/errors.js';
import { reportFailure } from './failure.js';
import { serveMount, withoutNames } from './serve-mount.js';
import type { DaemonAnswer } from './start-daemon.js';

function answer(message: DaemonAnswer): void {
  // The command may have been interrupted, and the mount stands all the same.
  if (process.connected) process.send?.(message, () => process.connected && process.disconnect());
}

const [options] = await once(process, 'message');
// Standard error is a file in the store.
const hidesNames = options.access.key !== undefined;
try {
  await serveMount(options, (info) => answer({ info }), hidesNames);
} catch (error) {
  if (process.connected) answer({ error: toWire(error) });
  else
    process.exitCode = reportFailure(
      hidesNames ? new VarveError('io', withoutNames(error)) : error,
      !hidesNames,
    );
}
