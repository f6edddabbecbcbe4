import { inspect } from 'node:util';
import { toVarveError } from '../base/errors.js';
import type { MountInfo } from '../mount/control/protocol.js';
import { Daemon, type DaemonOptions } from '../mount/daemon.js';
import { printable } from './text.js';

const MAX_LINES_PER_MINUTE = 120;

/** Writes failures to standard error, but not so many that a damaged file could fill the disk. */
function failureLog(mountpoint: string): (error: unknown) => void {
  let minute = 0;
  let lines = 0;
  return (error) => {
    const time = new Date();
    if (Math.floor(time.getTime() / 60_000) !== minute)
      [minute, lines] = [Math.floor(time.getTime() / 60_000), 0];
    if (++lines > MAX_LINES_PER_MINUTE) return;
    const { code, message } = toVarveError(error);
    const detail = code === 'internal' ? `\n${inspect(error)}` : '';
    const more = lines === MAX_LINES_PER_MINUTE ? ' (no more is logged this minute)' : '';
    // Unlike the stream's own write, this survives a log that is on a full disk.
    console.error('%s', `${time.toISOString()} ${printable(`${mountpoint}: ${message}`)}${more}${detail}`);
  };
}

/** Serves a mount in this process until it is unmounted, or a signal asks it to end. */
export async function serveMount(
  options: DaemonOptions,
  onReady: (info: MountInfo) => unknown,
): Promise<void> {
  const log = failureLog(options.mountpoint);
  // A process whose directory is inside a mount keeps that mount busy.
  process.chdir('/');
  const starting = Daemon.start(options, log);
  // The caller hears of a failure below.
  const stop = (): unknown => Promise.allSettled([starting.then((daemon) => daemon.stop())]);
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, stop);
  const daemon = await starting;
  process.on('uncaughtException', log);
  try {
    await onReady(daemon.info);
  } catch (error) {
    log(error);
  }
  await daemon.stopped;
}
