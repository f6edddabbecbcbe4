import { closeSync, constants, openSync } from 'node:fs';
import { type ByteString, toBuffer } from '../base/bytes.js';

/** Leaves room for one more name within the kernel's limit of 4,096 bytes. */
const MAX_DIRECTORY_BYTES = 3500;

/** Reaches trees of any depth, by way of open directories. */
export class LongPaths {
  readonly #open: number[] = [];

  /** A path to the same directory that a name can be added to. It holds until `close`. */
  shorten(directory: ByteString): ByteString {
    if (directory.length <= MAX_DIRECTORY_BYTES) return directory;
    const fd = openSync(
      toBuffer(directory),
      constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW,
    );
    this.#open.push(fd);
    return `/proc/self/fd/${fd}/.`;
  }

  close(): void {
    for (const fd of this.#open.splice(0)) closeSync(fd);
  }
}
