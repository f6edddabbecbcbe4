import fs from 'node:fs';
import { describeStats, hashContent, locate } from '../support/describe-tree.js';

/** One of the two directories under comparison, with the descriptors held open in it. */
export class Side {
  #held = new Map();

  constructor(directory) {
    this.directory = directory;
  }

  at(path) {
    return locate(this.directory, path);
  }

  /** Runs `use` on the descriptor held in slot `file` (a number), or on the path `file` opened with `flags`. */
  withFile(file, flags, use, mode) {
    if (typeof file === 'number') return use(this.#held.get(file));
    // Without O_NONBLOCK, opening a FIFO would wait for ever.
    const descriptor = fs.openSync(this.at(file), flags | fs.constants.O_NONBLOCK, mode);
    try {
      return use(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
  }

  get slots() {
    return [...this.#held.keys()];
  }

  hold(slot, path) {
    this.release(slot);
    this.#held.set(slot, fs.openSync(this.at(path), fs.constants.O_RDWR | fs.constants.O_NONBLOCK));
  }

  release(slot) {
    const descriptor = this.#held.get(slot);
    if (this.#held.delete(slot)) fs.closeSync(descriptor);
  }

  releaseAll() {
    for (const slot of this.slots) this.release(slot);
  }

  /** Held files may have no name left, so a walk of the tree would miss them. */
  describeHeld() {
    return Object.fromEntries(
      [...this.#held].map(([slot, descriptor]) => {
        const stats = fs.fstatSync(descriptor, { bigint: true });
        const sha256 = stats.isFile() ? hashContent(descriptor) : undefined;
        return [`(held descriptor ${slot})`, { ...describeStats(stats), sha256 }];
      }),
    );
  }
}
