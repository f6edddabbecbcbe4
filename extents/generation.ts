import type { ByteString } from '../base/bytes.js';
import type { Entry } from '../scheme/filesystem/directory-tree.js';
import { type Attributes, type InodeId, xattrBytes } from '../scheme/filesystem/inode.js';
import type { Span } from '../scheme/filesystem/span.js';
import { Changes } from './changes.js';
import { type GenerationPaths, generationPaths } from './generation-files.js';
import { GenerationSync } from './generation-sync.js';
import { Spool, type SpoolContent } from './spool.js';
import { SyncRhythm } from './sync-rhythm.js';
import { type CommitBatch, Tables } from './tables.js';

/** About what one row costs, in memory and on disk. */
export const ROW_BYTES = 256;
/** A commit appends a page of each table to the log. */
const ROWS_PER_COMMIT = 4;
const WRITE_AHEAD_BYTES = 8 * 2 ** 20;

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
  readonly #sync: GenerationSync;
  readonly #rhythm = new SyncRhythm();
  #batch = emptyBatch();
  readonly #extentRows = new Map<Span, number>();
  #nextRow = 1;
  #rows = 0;
  #commits = 0;
  /** The last commit that changed something. Later ones only record what was synced. */
  #lastChange = 0;
  #syncedOnRecord = 0;
  #committedSpoolSize = 0;
  /** How much of the spool a sync must cover. Commits hold copies of the rest. */
  #uncopiedSpoolSize = 0;
  #copiedBytes = 0;
  #writtenAhead = 0;

  constructor(directory: string, number: number, follows: number, recovered?: Recovered) {
    this.number = number;
    this.#paths = generationPaths(directory, number);
    this.#follows = follows;
    this.#sync = new GenerationSync(this.#paths, () => ({
      commits: this.#commits,
      spool: this.#spool,
      uncopied: this.#uncopiedSpoolSize,
    }));
    this.changes = recovered?.tables.load(recovered.commits, recovered.spool) ?? new Changes();
    if (recovered === undefined) return;
    this.#tables = recovered.tables;
    this.#spool = recovered.spool;
    this.#uncopiedSpoolSize = recovered.spool.size;
    this.#commits = recovered.commits;
    this.#lastChange = recovered.commits;
    this.#rows = this.changes.inodes.size;
  }

  get commits(): number {
    return this.#commits;
  }

  get hasUncommitted(): boolean {
    return this.#batch.inodes.size > 0;
  }

  get isEmpty(): boolean {
    return this.changes.inodes.size === 0;
  }

  /** Rows written so far, with large ones counted as several. */
  get rows(): number {
    return this.#rows + this.#batch.inodes.size + this.#batch.entries.length + this.#batch.extents.size;
  }

  /** Of file data, in the spool and in the commits' copies. */
  get bytes(): number {
    return (this.#spool?.size ?? 0) + this.#copiedBytes;
  }

  get spooled(): SpoolContent | undefined {
    return this.#spool?.content;
  }

  /** Stores data, and returns the extent that would put it at `start`. This is the only step that can fail. */
  spool(start: number, bytes: Uint8Array): Span {
    this.#spool ??= new Spool(this.#paths.spool);
    this.#rhythm.noteWrite(bytes.length);
    return { start, end: start + bytes.length, source: this.#spool, at: this.#spool.append(bytes) };
  }

  /** Sets the disk to work on the data so far, if there is enough of it to be worth that. */
  writeAhead(): void {
    const spool = this.#spool;
    if (spool === undefined || spool.size - this.#writtenAhead < WRITE_AHEAD_BYTES) return;
    this.#sync.writeAhead(spool, this.#writtenAhead, spool.size);
    this.#writtenAhead = spool.size;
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
    const hasChanges = this.hasUncommitted;
    if (!hasChanges && this.#syncedOnRecord >= Math.min(this.#sync.synced, this.#lastChange)) return;
    this.#tables ??= new Tables(this.#paths.database);
    const copy = this.#rhythm.isBrisk ? this.#spooledSinceCommit() : null;
    this.#spool?.writeTail();
    const { size: spoolSize = 0, checksum: spoolChecksum = 0 } = this.spooled ?? {};
    const [number, follows, synced] = [this.#commits + 1, this.#follows, this.#sync.synced];
    this.#tables.commit({ number, spoolSize, spoolChecksum, follows, synced }, batch, copy);
    for (const [extent, { row }] of batch.extents) this.#extentRows.set(extent, row);
    if (copy !== null) this.#copiedBytes += copy.length;
    else if (spoolSize > this.#committedSpoolSize) this.#uncopiedSpoolSize = spoolSize;
    this.#committedSpoolSize = spoolSize;
    this.#rows = this.rows + ROWS_PER_COMMIT;
    this.#batch = emptyBatch();
    this.#commits = number;
    this.#syncedOnRecord = synced;
    if (hasChanges) this.#lastChange = number;
  }

  /** Makes the changes that are committed durable. `isAlone` says that no flush is keeping the disk busy. */
  sync(isAlone: boolean): Promise<void> {
    this.#rhythm.noteSync();
    return this.#sync.reach(this.#lastChange, isAlone && this.#rhythm.isBrisk);
  }

  /** A later generation names this one's last commit, so then even a commit with no changes must be durable. */
  syncSealed(): Promise<void> {
    return this.#sync.reach(this.#commits, false);
  }

  /** `removeFiles` runs while they are still open, which spares SQLite a checkpoint and this thread the wait. */
  async close(removeFiles?: () => void): Promise<void> {
    await this.#sync.settled();
    try {
      removeFiles?.();
    } finally {
      this.#tables?.close();
      await Promise.all([this.#sync.close(), this.#spool?.close()]);
    }
  }

  /** With these bytes in the commit, a sync has one file to wait for and not two. */
  #spooledSinceCommit(): Buffer | null {
    const length = (this.#spool?.size ?? 0) - this.#committedSpoolSize;
    if (length === 0) return null;
    const bytes = Buffer.allocUnsafe(length);
    this.#spool?.read(bytes, this.#committedSpoolSize);
    return bytes;
  }
}
