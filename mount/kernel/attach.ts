import { closeSync, openSync } from 'node:fs';
import { codeOf, reasonOf, VarveError } from '../../base/errors.js';
import { MOUNT_FLAGS, mount, openFuseChannel } from '../../base/linux.js';
import type { DriverOptions } from '../driver.js';
import { FUSE_DEVICE } from '../fuse-device.js';
import { FILESYSTEM_SUBTYPE, FILESYSTEM_TYPE } from '../mount-table.js';

const commonOptions = ({ allowOther }: DriverOptions): string[] => [
  'default_permissions',
  ...(allowOther ? ['allow_other'] : []),
];

function attachAsRoot(options: DriverOptions): number {
  const { store, mountpoint } = options;
  const { noSetuid, noDevices, noAccessTimes, readOnly, noExec } = MOUNT_FLAGS;
  const flags =
    noSetuid | noDevices | noAccessTimes | (options.readOnly ? readOnly : 0) | (options.noExec ? noExec : 0);
  const fd = openSync(FUSE_DEVICE, 'r+');
  const data = [`fd=${fd}`, 'rootmode=40000', 'user_id=0', `group_id=${process.getgid?.()}`];
  try {
    mount(store, mountpoint, FILESYSTEM_TYPE, flags, [...data, ...commonOptions(options)].join(','));
    return fd;
  } catch (error) {
    closeSync(fd);
    const hint = codeOf(error) === 'EPERM' ? 'in a container, grant the SYS_ADMIN capability' : undefined;
    throw new VarveError('io', `cannot mount ${mountpoint}: ${reasonOf(error)}`, hint, error);
  }
}

function attachAsUser(options: DriverOptions): number {
  const { store, mountpoint, readOnly, allowOther, noExec } = options;
  const names = [`fsname=${store.replace(/[\\,]/g, '\\$&')}`, `subtype=${FILESYSTEM_SUBTYPE}`];
  const list = [
    ...names,
    'noatime',
    readOnly ? 'ro' : 'rw',
    noExec ? 'noexec' : 'exec',
    ...commonOptions(options),
  ];
  let fd: number;
  try {
    fd = openFuseChannel(mountpoint, list.join(','));
  } catch (error) {
    throw new VarveError(
      'io',
      `cannot load libfuse3: ${reasonOf(error)}`,
      'install the fuse3 package',
      error,
    );
  }
  if (fd >= 0) return fd;
  const hint = allowOther
    ? 'for --allow-other, /etc/fuse.conf must have the line user_allow_other'
    : 'the fuse3 package must be installed, and the directory must be yours to write';
  throw new VarveError('io', `fusermount3 refused to mount ${mountpoint}`, hint);
}

/** Mounts, and returns the descriptor on which the kernel's requests arrive. */
export function attach(options: DriverOptions): number {
  return process.getuid?.() === 0 ? attachAsRoot(options) : attachAsUser(options);
}
