import { constants } from 'node:fs';
import type { ByteString } from '../../base/bytes.js';
import { present } from '../../base/errors.js';
import type { InodeId } from '../../scheme/filesystem/inode.js';
import type { Hold } from '../../store/store-locks.js';
import type { Found, View } from '../view.js';

/** The files that are open, each as it was when it was opened. */
export class Handles {
  readonly #live: View;
  readonly #opened = new Map<number, Found>();
  readonly #liveCounts = new Map<InodeId, number>();
  readonly #pins = new Map<number, Hold>();
  /** The present paths of those that are open for reading and writing, as a mapping needs to dirty a page. */
  readonly #mappable = new Map<number, ByteString>();
  #last = 0;

  constructor(live: View) {
    this.#live = live;
  }

  open(file: Found, path: ByteString, flags: number): number {
    const pin = file.view.past?.pin();
    this.#count(file, 1);
    this.#opened.set(++this.#last, file);
    if (pin !== undefined) this.#pins.set(this.#last, pin);
    if (flags & constants.O_RDWR) this.#mappable.set(this.#last, path);
    return this.#last;
  }

  get(handle: number): Found {
    return present(this.#opened.get(handle));
  }

  close(handle: number): Found {
    const file = this.get(handle);
    this.#opened.delete(handle);
    this.#mappable.delete(handle);
    this.#pins.get(handle)?.release();
    this.#pins.delete(handle);
    this.#count(file, -1);
    return file;
  }

  moved(from: ByteString, to: ByteString): void {
    for (const [handle, path] of this.#mappable) {
      if (path === from || path.startsWith(`${from}/`))
        this.#mappable.set(handle, to + path.slice(from.length));
    }
  }

  mappablePaths(): ByteString[] {
    return [...new Set(this.#mappable.values())];
  }

  holds(id: InodeId): boolean {
    return this.#liveCounts.has(id);
  }

  held(): Iterable<InodeId> {
    return this.#liveCounts.keys();
  }

  #count({ view, attributes: { id } }: Found, change: number): void {
    if (view !== this.#live) return;
    const count = (this.#liveCounts.get(id) ?? 0) + change;
    if (count === 0) this.#liveCounts.delete(id);
    else this.#liveCounts.set(id, count);
  }
}
