import { spawn } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { fromWire, VarveError, type WireError } from '../base/errors.js';
import { daemonLog, type MountInfo } from './control/protocol.js';
import type { DaemonOptions } from './daemon.js';

export type DaemonAnswer = { info: MountInfo } | { error: WireError };

/** Starts a daemon that outlives this process, and resolves once its mount is ready. */
export function startDaemon(options: DaemonOptions): Promise<MountInfo> {
  const logPath = daemonLog(options.access.path);
  const log = openSync(logPath, 'a', 0o600);
  // The daemon reads no argument. This one tells `ps` which mount it serves.
  const args = [fileURLToPath(new URL('./daemon.js', import.meta.url)), options.mountpoint];
  const daemon = spawn(process.execPath, args, {
    cwd: '/',
    detached: true,
    stdio: ['ignore', log, log, 'ipc'],
  });
  closeSync(log);
  daemon.send(options);
  return new Promise((resolve, reject) => {
    let failure = new VarveError('io', 'the daemon stopped before the mount was ready', `see ${logPath}`);
    daemon.on('error', reject);
    daemon.on('close', () => reject(failure));
    daemon.on('message', (answer: DaemonAnswer) => {
      if ('error' in answer) {
        failure = fromWire(answer.error);
        return;
      }
      daemon.unref();
      resolve(answer.info);
    });
  });
}
