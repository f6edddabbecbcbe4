import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, toVarveError, VarveError } from '../base/errors.js';
import { ControlClient } from './control/client.js';
import { hasLostItsStore } from './control/moved-store.js';
import { socketDirectory, socketName } from './control/protocol.js';
import { checkUncovered, detach } from './detach.js';
import { type MountEntry, varveMounts } from './mount-table.js';
import { processState } from './process-state.js';

/** The daemon has finished by then, and in another PID namespace its number may be some other process's. */
const EXIT_MILLISECONDS = 10_000;

/** Takes away a mount whose daemon has died. Returns false, and does nothing, if the daemon is alive. */
export async function clearIfDead(entry: MountEntry): Promise<boolean> {
  const client = await ControlClient.forDevice(entry.source, entry.device);
  client?.close();
  if (client === undefined) await clear(entry);
  return client === undefined;
}

async function clear(entry: MountEntry): Promise<void> {
  // Freeing a hung mount may have unmounted it.
  if (!varveMounts().some((left) => left.device === entry.device && left.mountpoint === entry.mountpoint))
    return;
  checkUncovered(entry);
  // First, while the dead mount keeps its number from any other daemon.
  removeSocket(entry);
  await detach(entry.mountpoint, { lazy: true });
}

function removeSocket({ source, device }: MountEntry): void {
  try {
    rmSync(join(socketDirectory(source), socketName(device)), { force: true });
  } catch (error) {
    // A disk that has stopped must not keep the mount there. The socket is then left, and answers no one.
    if (codeOf(error) !== 'EROFS' && codeOf(error) !== 'EIO') throw error;
  }
}

/**
 * Returns once all changes are durable and the daemon is gone. If some are only in the write buffer, it says why.
 * A mount that is in use is refused, and unless `force`, so is one with changes that cannot be saved.
 */
export async function unmount(entry: MountEntry, { force = false } = {}): Promise<string | undefined> {
  const { source, device, mountpoint } = entry;
  checkUncovered(entry);
  const client = force && hasLostItsStore(entry) ? undefined : await ControlClient.forDevice(source, device);
  if (client === undefined) {
    await clear(entry);
    (await import('./shown-branch.js')).forgetShownBranch(source, mountpoint);
    return undefined;
  }
  try {
    const { pid } = await client.call('info');
    const unflushed = force ? undefined : await save(client, mountpoint);
    const hasOtherNames = varveMounts().filter((other) => other.device === device).length > 1;
    // Asked first, because the daemon starts to end as soon as the kernel lets go.
    const stopped = client.call('stopped');
    const outcome = Promise.allSettled([stopped]);
    await detach(mountpoint, { lazy: false });
    if (hasOtherNames) return unflushed;
    // A copy of the mount in another namespace would keep it running.
    await Promise.allSettled([client.call('stop'), outcome]);
    const deadline = performance.now() + EXIT_MILLISECONDS;
    while (pid !== process.pid && processState(pid) === 'running' && performance.now() < deadline)
      await sleep(2);
    await stopped;
    return unflushed;
  } finally {
    client.close();
  }
}

async function save(client: ControlClient, mountpoint: string): Promise<string | undefined> {
  try {
    return await client.call('save');
  } catch (error) {
    const { code, message } = toVarveError(error);
    const remedy = code === 'no-space' ? 'free some space' : 'copy them elsewhere or mend the disk';
    const hint = `${remedy} and try again, or give them up with --force`;
    throw new VarveError(code, `the last changes to ${mountpoint} cannot be saved: ${message}`, hint, error);
  }
}
