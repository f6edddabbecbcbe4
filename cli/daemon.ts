// The background process that `varve mount` starts. It gets its options, and answers, over Node's IPC channel.
import { once } from 'node:events';
import { toWire } from '../base/errors.js';
import { daemonLog } from '../mount/control/protocol.js';
import type { DaemonAnswer } from '../mount/start-daemon.js';
import { EXIT } from './failure.js';
import { failureLog } from './failure-log.js';
import { serveMount } from './serve-mount.js';

function answer(message: DaemonAnswer): void {
  // The command may have been interrupted, and the mount stands all the same.
  if (process.connected) process.send?.(message, () => process.connected && process.disconnect());
}

const [options] = await once(process, 'message');
// Standard error is a file in the store.
const hidesNames = options.access.key !== undefined;
const log = failureLog(options.mountpoint, daemonLog(options.access.path), hidesNames);
try {
  await serveMount(options, (info) => answer({ info }), log);
} catch (error) {
  if (process.connected) answer({ error: toWire(error) });
  else log(error);
  process.exitCode = EXIT.failed;
}
