import { closeSync, fdatasync, openSync } from 'node:fs';
import { promisify } from 'node:util';
import type { ByteString } from '../base/bytes.js';
import type { Entry } from '../scheme/filesystem/directory-tree.js';
import { type Attributes, type InodeId, xattrBytes } from '../scheme/filesystem/inode.js';
import type { Span } from '../scheme/filesystem/span.js';
import { Changes } from './changes.js';
import { type GenerationPaths, generationPaths, syncFile, writeSyncMark } from './generation-files.js';
import { Spool } from './spool.js';
import { type CommitBatch, Tables } from './tables.js';

/** About what one row costs, in memory and on disk. */
export const ROW_BYTES = 256;
/** A commit appends a page of each table to the log. */
const ROWS_PER_COMMIT = 4;

const syncData = promisify(fdatasync);
const emptyBatch = (): CommitBatch => ({
  inodes: new Map(),
  entries: [],
  extents: new Map(),
  deadExtentRows: [],
});

/** A generation that an earlier process left, read back as far as it is intact. */
export interface Recovered {
  tables: Tables;
  spool: Spool;
  commits: number;
}

/**
 * One stretch of buffered writes. They take effect in memory, which cannot fail, and reach the tables in
 * groups. So a full disk delays a commit, and never undoes an operation that was acknowledged.
 */
export class Generation {
  readonly number: number;
  readonly changes: Changes;
  readonly #paths: GenerationPaths;
  readonly #follows: number;
  #tables: Tables | undefined;
  #spool: Spool | undefined;
  /** Open until the tables close: closing any descriptor of a database drops SQLite's locks on it. */
  #databaseFd: number | undefined;
  #logFd: number | undefined;
  #batch = emptyBatch();
  readonly #extentRows = new Map<Span, number>();
  #nextRow = 1;
  #rows = 0;
  #commits = 0;
  /** The last commit that changed something. Later ones only record what was synced. */
  #lastChange = 0;
  #synced = 0;
  #syncedOnRecord = 0;
  #syncedSpoolSize = 0;
  #syncing: Promise<void> = Promise.resolve();

  constructor(directory: string, number: number, follows: number, recovered?: Recovered) {
    this.number = number;
    this.#paths = generationPaths(directory, number);
    this.#follows = follows;
    this.changes = recovered?.tables.load(recovered.commits, recovered.spool) ?? new Changes();
    if (recovered === undefined) return;
    this.#tables = recovered.tables;
    this.#spool = recovered.spool;
    this.#commits = recovered.commits;
    this.#lastChange = recovered.commits;
    this.#rows = this.changes.inodes.size;
  }

  get commits(): number {
    return this.#commits;
  }

  get isEmpty(): boolean {
    return this.changes.inodes.size === 0;
  }

  /** Rows written so far, with large ones counted as several. */
  get rows(): number {
    return this.#rows + this.#batch.inodes.size + this.#batch.entries.length + this.#batch.extents.size;
  }

  get spooledBytes(): number {
    return this.#spool?.size ?? 0;
  }

  /** Stores data, and returns the extent that would put it at `start`. This is the only step that can fail. */
  spool(start: number, bytes: Uint8Array): Span {
    this.#spool ??= new Spool(this.#paths.spool);
    return { start, end: start + bytes.length, source: this.#spool, at: this.#spool.append(bytes) };
  }

  setInode(id: InodeId, attributes: Attributes | null): void {
    if (attributes !== null && attributes.xattrs.size > 0 && !this.#batch.inodes.has(id)) {
      this.#rows += Math.floor(xattrBytes(attributes.xattrs) / ROW_BYTES);
    }
    this.changes.inodes.set(id, attributes);
    this.#batch.inodes.set(id, attributes);
  }

  setEntry(directory: InodeId, name: ByteString, entry: Entry | null): void {
    this.changes.setEntry(directory, name, entry);
    this.#batch.entries.push([directory, name, entry]);
  }

  writeExtent(inode: InodeId, extent: Span): void {
    const { removed, added } = this.changes.writeExtent(inode, extent);
    for (const old of removed) {
      const row = this.#extentRows.get(old);
      this.#extentRows.delete(old);
      if (row === undefined) this.#batch.extents.delete(old);
      else this.#batch.deadExtentRows.push(row);
    }
    for (const span of added) this.#batch.extents.set(span, { row: this.#nextRow++, inode });
  }

  /** Writes the waiting changes as one transaction, which outlives this process but not yet a power cut. */
  commit(): void {
    const batch = this.#batch;
    const hasChanges = batch.inodes.size > 0;
    if (!hasChanges && this.#syncedOnRecord >= Math.min(this.#synced, this.#lastChange)) return;
    this.#tables ??= new Tables(this.#paths.database);
    const [spoolSize, spoolChecksum] = [this.spooledBytes, this.#spool?.checksum ?? 0];
    const [number, follows, synced] = [this.#commits + 1, this.#follows, this.#synced];
    this.#tables.commit({ number, spoolSize, spoolChecksum, follows, synced }, batch);
    for (const [extent, { row }] of batch.extents) this.#extentRows.set(extent, row);
    this.#rows = this.rows + ROWS_PER_COMMIT;
    this.#batch = emptyBatch();
    this.#commits = number;
    this.#syncedOnRecord = synced;
    if (hasChanges) this.#lastChange = number;
  }

  /**
   * Makes the commits so far durable. After one failure every later call fails too, because the kernel may
   * have dropped the bytes: only a flush can save them then.
   */
  sync(isFinal: boolean): Promise<void> {
    // A later generation names this one's last commit, so then even a commit with no changes must be durable.
    const wanted = isFinal ? this.#commits : this.#lastChange;
    this.#syncing = this.#syncing.then(() => (this.#synced >= wanted ? undefined : this.#syncFiles()));
    return this.#syncing;
  }

  /** `removeFiles` runs while they are still open, which spares SQLite a checkpoint and this thread the wait. */
  async close(removeFiles?: () => void): Promise<void> {
    // Whoever asked for the sync has its error.
    await Promise.allSettled([this.#syncing]);
    try {
      removeFiles?.();
    } finally {
      this.#tables?.close();
      for (const fd of [this.#databaseFd, this.#logFd]) if (fd !== undefined) closeSync(fd);
      await this.#spool?.close();
    }
  }

  /** In any order: a commit that reaches the disk before its data fails its checksum, and is not replayed. */
  async #syncFiles(): Promise<void> {
    const [commits, spoolSize] = [this.#commits, this.spooledBytes];
    const { log, database, directory } = this.#paths;
    const work: Promise<void>[] = [];
    if (this.#logFd === undefined) {
      this.#logFd = openSync(log, 'r');
      this.#databaseFd = openSync(database, 'r');
      work.push(syncData(this.#databaseFd));
    }
    if (this.#synced === 0 || (this.#syncedSpoolSize === 0 && spoolSize > 0)) work.push(syncFile(directory));
    if (this.#spool !== undefined && spoolSize > this.#syncedSpoolSize) work.push(syncData(this.#spool.fd));
    work.push(syncData(this.#logFd));
    for (const result of await Promise.allSettled(work))
      if (result.status === 'rejected') throw result.reason;
    writeSyncMark(this.#paths, commits);
    this.#synced = commits;
    this.#syncedSpoolSize = spoolSize;
  }
}
