import { toVarveError } from '../../base/errors.js';
import type { StoreAccess } from '../../dag/version-store.js';
import { checkFuseDevice } from '../../mount/fuse-device.js';
import { prepareMountPoint } from '../../mount/mount-point.js';
import { varveMounts } from '../../mount/mount-table.js';
import { lockPath } from '../../mount/path-lock.js';
import { startDaemon } from '../../mount/start-daemon.js';
import { unmount } from '../../mount/unmount.js';
import { whatToShow } from '../../mount/what-to-show.js';
import type { Mount, MountOptions } from '../volume.js';
import { hostPath } from './opening.js';

export async function mountVolume(
  access: StoreAccess,
  directory: string,
  options: MountOptions,
  author: string,
): Promise<Mount> {
  const mountpoint = hostPath(directory);
  const unlock = await lockPath('mount point', mountpoint);
  try {
    await prepareMountPoint(mountpoint, access.path);
    checkFuseDevice();
    const shows = await whatToShow(access, mountpoint, options);
    const limits = { allowOther: options.allowOther === true, noExec: false };
    const { pid } = await startDaemon({ access, mountpoint, shows, driver: 'kernel', author, ...limits });
    return {
      path: mountpoint,
      pid,
      async unmount() {
        const entry = varveMounts().findLast(
          (each) => each.mountpoint === mountpoint && each.source === access.path,
        );
        if (entry !== undefined) await unmount(entry).catch((error) => Promise.reject(toVarveError(error)));
      },
    };
  } finally {
    unlock();
  }
}
