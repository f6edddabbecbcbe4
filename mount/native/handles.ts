import { constants } from 'node:fs';
import type { ByteString } from '../../base/bytes.js';
import { present } from '../../base/errors.js';
import type { InodeId } from '../../scheme/filesystem/inode.js';
import type { Hold } from '../../store/store-locks.js';
import type { Found, View } from '../view.js';

const ACCESS_MODE = constants.O_WRONLY | constants.O_RDWR;

interface Writer {
  id: InodeId;
  /** Its present path, which is what the kernel keeps a cache of pages for. */
  path: ByteString;
  /** Open for reading too, as a mapping needs to dirty a page. */
  isMappable: boolean;
}

/** The files that are open, each as it was when it was opened. */
export class Handles {
  readonly #live: View;
  readonly #opened = new Map<number, Found>();
  readonly #liveCounts = new Map<InodeId, number>();
  readonly #pins = new Map<number, Hold>();
  readonly #writers = new Map<number, Writer>();
  #last = 0;

  constructor(live: View) {
    this.#live = live;
  }

  open(file: Found, path: ByteString, flags: number): number {
    const pin = file.view.past?.pin();
    this.#count(file, 1);
    this.#opened.set(++this.#last, file);
    if (pin !== undefined) this.#pins.set(this.#last, pin);
    if (flags & ACCESS_MODE) {
      const isMappable = (flags & constants.O_RDWR) !== 0;
      this.#writers.set(this.#last, { id: file.attributes.id, path, isMappable });
    }
    return this.#last;
  }

  get(handle: number): Found {
    return present(this.#opened.get(handle));
  }

  close(handle: number): Found {
    const file = this.get(handle);
    this.#opened.delete(handle);
    this.#writers.delete(handle);
    this.#pins.get(handle)?.release();
    this.#pins.delete(handle);
    this.#count(file, -1);
    return file;
  }

  moved(from: ByteString, to: ByteString): void {
    for (const writer of this.#writers.values()) {
      const { path } = writer;
      if (path === from || path.startsWith(`${from}/`)) writer.path = to + path.slice(from.length);
    }
  }

  mappablePaths(): ByteString[] {
    const mappable = [...this.#writers.values()].filter(({ isMappable }) => isMappable);
    return [...new Set(mappable.map(({ path }) => path))];
  }

  /** Whether the file has a writer under another name, and a mapping of either could undo the other's writes. */
  hasRival({ id, path, isMappable }: Writer): boolean {
    if (!this.holds(id)) return false;
    for (const other of this.#writers.values()) {
      if (other.id === id && other.path !== path && (isMappable || other.isMappable)) return true;
    }
    return false;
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
