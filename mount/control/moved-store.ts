import { existsSync, statfsSync } from 'node:fs';
import { codeOf } from '../../base/errors.js';
import type { MountEntry } from '../mount-table.js';
import { socketDirectory } from './protocol.js';

/** Whether the daemon is alive though its store, and so its socket, has gone. It may hold unsaved changes. */
export function hasLostItsStore({ source, mountpoint }: MountEntry): boolean {
  if (existsSync(socketDirectory(source))) return false;
  try {
    statfsSync(mountpoint);
    return true;
  } catch (error) {
    // Any other error is the daemon's own answer.
    return codeOf(error) !== 'ENOTCONN' && codeOf(error) !== 'ECONNABORTED';
  }
}
