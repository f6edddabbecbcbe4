import { closeSync, constants, openSync } from 'node:fs';
import { tryFlock } from './linux.js';

/** An exclusive lock on a file. The kernel drops it when its process ends, so it never goes stale. */
export class Lock {
  readonly #fd: number;

  private constructor(fd: number) {
    this.#fd = fd;
  }

  /** Makes the file if need be. Returns undefined when it is locked already, even by this process. */
  static tryAcquire(path: string): Lock | undefined {
    return Lock.#tryOn(openSync(path, constants.O_RDONLY | constants.O_CREAT, 0o600));
  }

  /** For a file whose existence means something. */
  static tryAcquireExisting(path: string): Lock | undefined {
    return Lock.#tryOn(openSync(path, 'r'));
  }

  static #tryOn(fd: number): Lock | undefined {
    let locked = false;
    try {
      locked = tryFlock(fd);
    } finally {
      if (!locked) closeSync(fd);
    }
    return locked ? new Lock(fd) : undefined;
  }

  release(): void {
    closeSync(this.#fd);
  }
}
