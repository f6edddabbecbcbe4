import type { Overlay } from '../../extents/overlay.js';
import { type InodeId, isFile } from '../../scheme/filesystem/inode.js';
import { isStored } from '../../scheme/filesystem/span.js';

/** What the kernel asks for first. */
const FIRST_READ_BYTES = 128 * 1024;
/** A walk of a tree makes a wrong guess or two at each directory. */
const MAX_WRONG_GUESSES = 4;
const MAX_ENTRIES_PASSED = 8;

/** The file that follows this one in its directory, as last flushed. */
function fileAfter(view: Overlay, id: InodeId): InodeId | undefined {
  const inode = view.storedInode(id);
  const link = inode && view.tree.links(inode).next().value;
  const directory = link && view.storedInode(link.parent);
  if (directory === undefined) return undefined;
  let passed = 0;
  for (const [, entry] of view.tree.entries(directory, link.name)) {
    if (isFile(entry)) return entry.id;
    if (++passed === MAX_ENTRIES_PASSED) break;
  }
  return undefined;
}

/** For a program that reads files in the order of their listing: gets the next ready while it uses this one. */
export class LookAhead {
  #guess: InodeId | undefined;
  #wrongGuesses = MAX_WRONG_GUESSES;

  /** Call it once the start of a file has been sent. */
  after(view: Overlay, id: InodeId): void {
    const { store } = view;
    // A lazy clone has its own way to fetch ahead.
    if (store.absent !== undefined) return;
    this.#wrongGuesses = id === this.#guess ? 0 : this.#wrongGuesses + 1;
    try {
      this.#guess = fileAfter(view, id);
      if (this.#guess === undefined || this.#wrongGuesses >= MAX_WRONG_GUESSES) return;
      for (const { source } of view.spans(this.#guess, 0, FIRST_READ_BYTES)) {
        if (isStored(source)) store.readAhead?.(source.hash, source.length);
      }
    } catch {
      // Nobody has asked for that file yet. Whoever does will meet the same failure, and be told.
    }
  }
}
