import { close, closeSync, constants, fdatasync, fdatasyncSync, fstatSync, openSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { performance } from 'node:perf_hooks';
import { promisify } from 'node:util';
import { toVarveError } from '../base/errors.js';
import { writeFully } from '../base/files.js';
import { startWritebackAside } from '../base/linux.js';
import { freeBytes } from '../store/collection/disk.js';
import { encodeSyncMark, type GenerationPaths } from './generation-files.js';
import type { Spool } from './spool.js';

/** On a disk this quick, handing a sync to another thread and back takes as long as the sync. */
const QUICK_MILLISECONDS = 2;
const PADDING = { bytes: 2 * 2 ** 20, pieceBytes: 32 * 1024, everySyncs: 8, minFreeBytes: 16 * 2 ** 20 };

const syncData = promisify(fdatasync);

async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path);
  try {
    await directory.sync();
  } finally {
    await directory.close();
  }
}

/** For a write that only helps. */
function unlessFull(write: () => void): void {
  try {
    write();
  } catch (error) {
    if (toVarveError(error).code !== 'no-space') throw error;
  }
}

/** What a generation has committed. */
export interface Committed {
  commits: number;
  spool: Spool | undefined;
  /** How much of the spool must be synced. */
  uncopied: number;
}

/** Brings one generation's files to the disk. */
export class GenerationSync {
  readonly #paths: GenerationPaths;
  readonly #committed: () => Committed;
  /** Open until the tables close: closing any descriptor of a database drops SQLite's locks on it. */
  #databaseFd: number | undefined;
  #logFd: number | undefined;
  #markFd: number | undefined;
  #synced = 0;
  #syncedSpoolSize = 0;
  #wasQuick = false;
  #briskSyncs = 0;
  #paddedSize = 0;
  #last: Promise<void> = Promise.resolve();

  constructor(paths: GenerationPaths, committed: () => Committed) {
    this.#paths = paths;
    this.#committed = committed;
  }

  /** How many commits are durable. */
  get synced(): number {
    return this.#synced;
  }

  /**
   * Makes `wanted` commits durable. After one failure every later call fails too, because the kernel may have
   * dropped the bytes: only a flush can save them then. `isBrisk` says that this is one of a run of small syncs,
   * and that the disk has little else to write.
   */
  reach(wanted: number, isBrisk: boolean): Promise<void> {
    this.#last = this.#last.then(() => (this.#synced >= wanted ? undefined : this.#syncFiles(isBrisk)));
    return this.#last;
  }

  /** Sets the disk to work on part of the spool, so that a sync has less to wait for. That sync reports a failure. */
  writeAhead({ fd }: Spool, from: number, until: number): void {
    this.#last = this.#last.then(() => startWritebackAside(fd, from, until));
    this.#last.catch(() => {});
  }

  /** Whoever asked for a sync has its error. */
  async settled(): Promise<void> {
    await Promise.allSettled([this.#last]);
  }

  /** Call it after the tables close. The log may be large, and the last close of such a file is slow once it is unlinked. */
  async close(): Promise<void> {
    for (const fd of [this.#databaseFd, this.#markFd]) if (fd !== undefined) closeSync(fd);
    if (this.#logFd !== undefined) await promisify(close)(this.#logFd);
  }

  /** In any order: a commit that reaches the disk before its data fails its checksum, and is not replayed. */
  async #syncFiles(isBrisk: boolean): Promise<void> {
    const start = performance.now();
    const { commits, spool, uncopied } = this.#committed();
    const { log, database, directory } = this.#paths;
    const work: Promise<void>[] = [];
    if (this.#logFd === undefined) {
      this.#logFd = openSync(log, 'r+');
      this.#databaseFd = openSync(database, 'r');
      work.push(syncData(this.#databaseFd));
    }
    if (this.#synced === 0 || (this.#syncedSpoolSize === 0 && uncopied > 0))
      work.push(syncDirectory(directory));
    if (spool !== undefined && uncopied > this.#syncedSpoolSize) work.push(syncData(spool.fd));
    const logFd = this.#logFd;
    const isLogAlone = work.length === 0 && isBrisk;
    if (isLogAlone) unlessFull(() => this.#padLog(logFd));
    if (isLogAlone && this.#wasQuick) fdatasyncSync(logFd);
    else work.push(syncData(logFd));
    for (const result of await Promise.allSettled(work))
      if (result.status === 'rejected') throw result.reason;
    this.#wasQuick = performance.now() - start < QUICK_MILLISECONDS;
    unlessFull(() => this.#writeMark(commits));
    this.#synced = commits;
    this.#syncedSpoolSize = uncopied;
  }

  /** The mark itself need not be durable. */
  #writeMark(commits: number): void {
    this.#markFd ??= openSync(this.#paths.mark, constants.O_WRONLY | constants.O_CREAT, 0o600);
    writeFully(this.#markFd, encodeSyncMark(commits), 0);
  }

  /** SQLite ignores zeros after its log. Syncing a write over them costs about half of what an append does. */
  #padLog(fd: number): void {
    if (++this.#briskSyncs % PADDING.everySyncs !== 0) return;
    const { size } = fstatSync(fd);
    if (size <= this.#paddedSize) return;
    this.#paddedSize = size + PADDING.bytes;
    // The last of the room is kept for flushes.
    if (freeBytes(this.#paths.directory) < PADDING.minFreeBytes) return;
    const zeros = Buffer.alloc(PADDING.pieceBytes);
    for (let at = size; at < this.#paddedSize; at += zeros.length) writeFully(fd, zeros, at);
  }
}
