import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../base/errors.js';
import { ControlClient } from './control/client.js';
import { detach } from './detach.js';
import { type MountEntry, varveMounts } from './mount-table.js';

function isRunning(pid: number): boolean {
  try {
    // Where nothing reaps orphans, as in some containers, an ended process stays listed as a zombie.
    return !/^State:\s+[ZX]/m.test(readFileSync(`/proc/${pid}/status`, 'utf8'));
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ESRCH') return false;
    throw error;
  }
}

/** Takes away a mount whose daemon has died. Returns false, and does nothing, if the daemon is alive. */
export async function clearIfDead({ source, device, mountpoint }: MountEntry): Promise<boolean> {
  const client = await ControlClient.forDevice(source, device);
  client?.close();
  if (client === undefined) await detach(mountpoint, { lazy: true });
  return client === undefined;
}

/** Returns once the store is complete and the daemon is gone. A mount that is in use is refused. */
export async function unmount(entry: MountEntry): Promise<void> {
  const { source, device, mountpoint } = entry;
  const client = await ControlClient.forDevice(source, device);
  if (client === undefined) return detach(mountpoint, { lazy: true });
  try {
    const { pid } = await client.call('info');
    const hasOtherNames = varveMounts().filter((other) => other.device === device).length > 1;
    // Asked first, because the daemon starts to end as soon as the kernel lets go.
    const stopped = client.call('stopped');
    const outcome = Promise.allSettled([stopped]);
    await detach(mountpoint, { lazy: false });
    if (hasOtherNames) return;
    // A copy of the mount in another namespace would keep it running.
    await Promise.allSettled([client.call('stop'), outcome]);
    await stopped;
    while (pid !== process.pid && isRunning(pid)) await sleep(2);
  } finally {
    client.close();
  }
}
