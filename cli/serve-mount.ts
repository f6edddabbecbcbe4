import { inspect } from 'node:util';
import { codeOf, toVarveError } from '../base/errors.js';
import type { MountInfo } from '../mount/control/protocol.js';
import { Daemon, type DaemonOptions } from '../mount/daemon.js';
import { printable } from './text.js';

const MAX_LINES_PER_MINUTE = 120;

/** A message may name a file or a branch. This says only what kind of failure it was, and where in the code. */
export function withoutNames(error: unknown): string {
  const { code, cause } = toVarveError(error);
  const stack = error instanceof Error ? (error.stack ?? '').replace(error.message, '') : '';
  const frames = stack.match(/(?<=^ +at .*\/)[\w.-]+\.[jt]s:\d+(?=:\d+\)?$)/gm) ?? [];
  const kind = [code, codeOf(cause)].filter(Boolean).join(' ');
  return `${kind} at ${frames.join(' ')} (the store is encrypted: mount with --foreground for the message)`;
}

/** Writes failures to standard error, but not so many that a damaged file could fill the disk. */
function failureLog(mountpoint: string, hidesNames: boolean): (error: unknown) => void {
  let minute = 0;
  let lines = 0;
  return (error) => {
    const time = new Date();
    if (Math.floor(time.getTime() / 60_000) !== minute)
      [minute, lines] = [Math.floor(time.getTime() / 60_000), 0];
    if (++lines > MAX_LINES_PER_MINUTE) return;
    const { code, message } = toVarveError(error);
    const detail = code === 'internal' && !hidesNames ? `\n${inspect(error)}` : '';
    const more = lines === MAX_LINES_PER_MINUTE ? ' (no more is logged this minute)' : '';
    const text = hidesNames ? withoutNames(error) : printable(`${mountpoint}: ${message}`);
    // Unlike the stream's own write, this survives a log that is on a full disk.
    console.error('%s', `${time.toISOString()} ${text}${more}${detail}`);
  };
}

/** Serves a mount in this process until it is unmounted, or a signal asks it to end. */
export async function serveMount(
  options: DaemonOptions,
  onReady: (info: MountInfo) => unknown,
  hidesNames = false,
): Promise<void> {
  const log = failureLog(options.mountpoint, hidesNames);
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
