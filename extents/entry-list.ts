import { type ByteString, partitionPoint } from '../base/bytes.js';
import { present } from '../base/errors.js';
import type { Entry } from '../scheme/filesystem/directory-tree.js';

/** A name and what it now leads to. Null hides the name in older generations and in the tree. */
export type BufferedEntry = readonly [name: ByteString, entry: Entry | null];

/** One directory's changed names in one generation. */
export class EntryList {
  readonly #entries = new Map<ByteString, Entry | null>();
  /** Sorted only when a listing needs it. */
  readonly #names: ByteString[] = [];
  #isSorted = true;

  get(name: ByteString): Entry | null | undefined {
    return this.#entries.get(name);
  }

  set(name: ByteString, entry: Entry | null): void {
    if (!this.#entries.has(name)) {
      this.#names.push(name);
      this.#isSorted = false;
    }
    this.#entries.set(name, entry);
  }

  /** In name order. */
  *after(last: ByteString): Generator<BufferedEntry> {
    const names = this.#isSorted ? this.#names : this.#names.sort();
    this.#isSorted = true;
    for (let index = partitionPoint(names, (name) => name <= last); index < names.length; index++) {
      const name = present(names[index]);
      yield [name, this.#entries.get(name) ?? null];
    }
  }
}
