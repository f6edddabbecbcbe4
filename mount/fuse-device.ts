import { closeSync, openSync } from 'node:fs';
import { codeOf, reasonOf, VarveError } from '../base/errors.js';

export const FUSE_DEVICE = '/dev/fuse';

/** Refuses early, before anything is made, when this user cannot mount at all. */
export function checkFuseDevice(): void {
  try {
    closeSync(openSync(FUSE_DEVICE, 'r+'));
  } catch (error) {
    const hint =
      codeOf(error) === 'EACCES'
        ? `run \`sudo chmod 666 ${FUSE_DEVICE}\`, or mount as root`
        : `run \`sudo modprobe fuse\`, or start the container with \`--device ${FUSE_DEVICE}\``;
    throw new VarveError('io', `cannot open the FUSE device ${FUSE_DEVICE}: ${reasonOf(error)}`, hint, error);
  }
}
