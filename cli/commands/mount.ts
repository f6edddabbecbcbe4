import { statSync } from 'node:fs';
import { fromText } from '../../base/bytes.js';
import { codeOf, present, VarveError } from '../../base/errors.js';
import type { StoreAccess } from '../../dag/version-store.js';
import type { MountInfo } from '../../mount/control/protocol.js';
import { DRIVER_NAMES } from '../../mount/driver.js';
import { checkFuseDevice } from '../../mount/fuse-device.js';
import { prepareMountPoint, storeMountedOn } from '../../mount/mount-point.js';
import { lockPath } from '../../mount/path-lock.js';
import { startDaemon } from '../../mount/start-daemon.js';
import { whatToShow } from '../../mount/what-to-show.js';
import { isStore, isVacant } from '../../store/store-directory.js';
import { LOCK, StoreLocks } from '../../store/store-locks.js';
import { createStore } from '../../volume/create-store.js';
import { clearUnfinishedStore } from '../../volume/unfinished-store.js';
import { defineCommand } from '../command.js';
import { author, hostPath } from '../environment.js';
import { mountAdvice } from '../mount-advice.js';
import { withClock } from '../progress.js';
import { keyOf, newStoreAccess, storeAccess } from '../store-access.js';
import { defaultStore } from '../target.js';
import { printable } from '../text.js';
import { directoryBytes, Transfer } from '../transfer.js';

/** Returns a way to take the store back. */
function makeStore(access: StoreAccess, from: string | undefined): () => void {
  if (from === undefined) return createStore(access);
  if (statSync(from, { throwIfNoEntry: false })?.isDirectory() !== true) {
    throw new VarveError('not-found', `${from} is not a directory`, 'give --from the directory to import');
  }
  const { progress, onProgress } = new Transfer('Importing', () => directoryBytes(fromText(from)));
  try {
    return createStore(access, {
      directory: from,
      author: author(),
      onProgress,
    });
  } finally {
    progress.finish();
  }
}

export default defineCommand({
  summary: 'Mount a store on an empty directory, making the store on first use',
  details:
    'After a crash it clears the dead mount away, and goes back to the store and branch that it showed.',
  operands: 'DIR',
  options: {
    store: { type: 'string', describe: 'Where the history is kept (default: DIR.varve)' },
    from: { type: 'string', describe: "Import this directory as a new store's first version" },
    branch: { alias: 'b', type: 'string', conflicts: 'at', describe: 'The branch to mount' },
    at: { type: 'string', describe: 'Mount this version, read-only' },
    'read-only': { type: 'boolean', describe: 'Mount the branch as it is now, read-only' },
    foreground: { type: 'boolean', describe: 'Stay in the foreground until unmounted' },
    'allow-other': { type: 'boolean', describe: 'Let other users in, as the permissions allow' },
    'no-exec': { type: 'boolean', describe: 'Let no program run from the mount' },
    quiet: { alias: 'q', type: 'boolean', describe: 'Print nothing unless it fails' },
    encrypt: { type: 'boolean', describe: 'Encrypt a new store under a passphrase, and refuse a plain one' },
    driver: { choices: DRIVER_NAMES, default: 'kernel' as const, describe: 'How to talk to FUSE' },
  },
  examples: [
    ['varve mount ~/work', 'Mount ~/work, with its history in ~/work.varve'],
    ['varve mount ~/work --from ~/project', 'Start with a copy of ~/project'],
    ['varve mount ~/private --encrypt', 'Keep the store encrypted'],
    ['varve mount ~/old --store ~/work.varve --at main~3', 'Look at a past version'],
  ],

  async run({ flags, operands }, { output, directory }) {
    const mountpoint = hostPath(directory, present(operands[0]));
    // Both are held until the mount is ready, or else until this process ends.
    const unlockMountPoint = await lockPath('mount point', mountpoint);
    const store = hostPath(directory, flags.store ?? storeMountedOn(mountpoint) ?? defaultStore(mountpoint));
    const unlockStore = await lockPath('store', store);
    const from = flags.from === undefined ? undefined : hostPath(directory, flags.from);
    await prepareMountPoint(mountpoint, store).catch((error) => {
      if (codeOf(error) !== 'refused' || !isStore(mountpoint)) throw error;
      const hint = `mount it on an empty directory: \`${mountAdvice(mountpoint)}\``;
      throw new VarveError('refused', `${mountpoint} is a store, and not a mount point`, hint);
    });
    checkFuseDevice();
    if (from !== undefined && isStore(store)) {
      const hint = 'leave out --from, or name a new store with --store';
      throw new VarveError('exists', `--from fills a new store, and ${store} exists already`, hint);
    }
    clearUnfinishedStore(store);
    const isNew = isVacant(store) && (from !== undefined || !(flags.at || flags['read-only']));
    const access = await (isNew ? newStoreAccess(store, flags.encrypt === true) : storeAccess(store));
    if (flags.encrypt) keyOf(access);
    let takeBack = isNew ? makeStore(access, from) : undefined;

    const announce = ({ branch, pid, fixed }: MountInfo): Promise<undefined> => {
      takeBack = undefined;
      unlockStore();
      unlockMountPoint();
      const what = flags.at === undefined ? `branch ${branch}` : `version ${flags.at}`;
      const line = `Mounted ${what} of ${store} on ${mountpoint}${fixed ? ', read-only' : ''}`;
      return output.report({
        json: () => ({ mountpoint, store, branch, pid }),
        text: () => (flags.quiet ? [] : [printable(line)]),
      });
    };
    try {
      const locks = new StoreLocks(store);
      const collectorWaits = locks.share(LOCK.commands);
      const shows = await whatToShow(access, mountpoint, { ...flags, readOnly: flags['read-only'] });
      // The daemon pins it too, but takes a moment to start.
      if (typeof shows !== 'string') locks.pin('root', shows.root);
      collectorWaits.release();
      const limits = { allowOther: flags['allow-other'] === true, noExec: flags['no-exec'] === true };
      const options = { access, mountpoint, shows, driver: flags.driver, ...limits, author: author() };
      if (flags.foreground) await (await import('../serve-mount.js')).serveMount(options, announce);
      else await announce(await withClock('Mounting', startDaemon(options)));
    } catch (error) {
      // A store that someone else has started to use is no longer ours to take back.
      if (codeOf(error) !== 'in-use') takeBack?.();
      throw error;
    }
  },
});
