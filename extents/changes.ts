import type { ByteString } from '../base/bytes.js';
import type { Entry } from '../scheme/filesystem/directory-tree.js';
import type { Attributes, InodeId } from '../scheme/filesystem/inode.js';
import type { Span } from '../scheme/filesystem/span.js';
import { EntryList } from './entry-list.js';
import { type ExtentChange, ExtentList } from './extent-list.js';

/** The contents of one generation's tables, in the form that reads need. */
export class Changes {
  /** Null for an inode that is gone for good. A changed file or directory is always here too. */
  readonly inodes = new Map<InodeId, Attributes | null>();
  readonly directories = new Map<InodeId, EntryList>();
  readonly files = new Map<InodeId, ExtentList>();

  setEntry(directory: InodeId, name: ByteString, entry: Entry | null): void {
    let list = this.directories.get(directory);
    if (list === undefined) {
      list = new EntryList();
      this.directories.set(directory, list);
    }
    list.set(name, entry);
  }

  writeExtent(file: InodeId, extent: Span): ExtentChange {
    let list = this.files.get(file);
    if (list === undefined) {
      list = new ExtentList();
      this.files.set(file, list);
    }
    return list.write(extent);
  }
}
