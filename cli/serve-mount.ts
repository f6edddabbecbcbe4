import { setFlagsFromString } from 'node:v8';
import type { MountInfo } from '../mount/control/protocol.js';
import { Daemon, type DaemonOptions } from '../mount/daemon.js';
import { Trial } from '../mount/trial.js';
import { failureLog } from './failure-log.js';

/** Serves a mount in this process until it is unmounted, or a signal asks it to end. */
export async function serveMount(
  options: DaemonOptions,
  onReady: (info: MountInfo) => unknown,
  log = failureLog(options.mountpoint),
): Promise<void> {
  // A process whose directory is inside a mount keeps that mount busy.
  process.chdir('/');
  // Left alone, V8 lets each thread's heap reach four times what is alive in it.
  setFlagsFromString('--heap-growing-percent=50');
  const starting = Daemon.start(options, log);
  // The caller hears of a failure below.
  const stop = (): unknown => Promise.allSettled([starting.then((daemon) => daemon.stop())]);
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, stop);
  const daemon = await starting;
  process.on('uncaughtException', log);
  try {
    await Trial.sweep(options.access).catch(log);
    await onReady(daemon.info);
  } catch (error) {
    log(error);
  }
  if (options.isTrial) await Trial.watch(options.access, daemon.info.branch, daemon);
  await daemon.stopped;
}
