import { existsSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { compareBytes } from '../../base/bytes.js';
import { isDamage } from '../../base/database-health.js';
import { damaged, present, reasonOf } from '../../base/errors.js';
import type { Hash } from '../hash.js';
import { PackDirectory } from '../pack-directory.js';
import { PACK_HEADER, readRecord } from '../pack-format.js';
import type { PackStore } from '../pack-store.js';
import { PackWriter } from '../pack-writer.js';
import { type Hold, packLock, type StoreLocks } from '../store-locks.js';
import { deleteFile, freeBytes, namesIn } from './disk.js';
import type { IndexEditor } from './index-editor.js';
import type { BlobRow, PackedRows } from './packed-rows.js';
import { type PackUse, runsOf } from './survey.js';
import { hidesLiveBlob } from './unindexed.js';

/** What one new pack takes in. */
export const GROUP = { bytes: 32 * 2 ** 20, rows: 32_768, packs: 512 };
/** The rows that are in memory at once. */
const BATCH_ROWS = 200_000;
const INDEX_BYTES_PER_ROW = 128;

export type SweepStep = 'locked' | 'copied' | 'unindexed' | 'deleted';

/** What the sweeper needs from whoever knows the roots. */
export interface Liveness {
  isLive(hash: Hash): boolean;
  /**
   * Runs `lock`, and then brings the marks up to date. From then on, nobody can come to need an unmarked blob of
   * the packs that it locked.
   */
  confirm(lock: () => void): Promise<void>;
  onStep(step: SweepStep, bytes: number): void;
}

export interface SweepResult {
  removedBlobs: number;
  removedPacks: number;
  writtenPacks: number;
  /** How much smaller the packs are. */
  freedBytes: number;
  /** Packs that a writer was using. A later run gets them. */
  busyPacks: number;
  /** Why a pack was left as it is, for the first few. */
  problems: string[];
}

const MAX_PROBLEMS = 20;

/** Deletes packs, after copying out the records that are needed. A kill leaves spare copies, and nothing worse. */
export class Sweeper {
  readonly result: SweepResult = {
    removedBlobs: 0,
    removedPacks: 0,
    writtenPacks: 0,
    freedBytes: 0,
    busyPacks: 0,
    problems: [],
  };
  readonly #store: PackStore;
  readonly #editor: IndexEditor;
  readonly #locks: StoreLocks;
  readonly #liveness: Liveness;
  readonly #packs: PackDirectory;

  constructor(path: string, store: PackStore, editor: IndexEditor, locks: StoreLocks, liveness: Liveness) {
    this.#store = store;
    this.#editor = editor;
    this.#locks = locks;
    this.#liveness = liveness;
    this.#packs = new PackDirectory(join(path, 'packs'));
  }

  /** Deletes the drafts, and the packs outside the index, that killed processes left. */
  removeLeftovers(): void {
    for (const file of namesIn(this.#packs.path)) {
      const [, name, isDraft] = /^([0-9a-f]{32})\.pack(\.tmp)?$/.exec(file) ?? [];
      if (name === undefined || (!isDraft && this.#editor.hasPack(name))) continue;
      const hold = this.#locks.try(packLock(name), 'exclusive');
      if (hold === undefined) continue;
      try {
        const path = join(this.#packs.path, file);
        const size = statSync(path, { throwIfNoEntry: false })?.size;
        if (size === undefined || (!isDraft && (this.#editor.hasPack(name) || this.#hidesLiveBlob(name))))
          continue;
        deleteFile(path);
        this.result.freedBytes += size;
      } finally {
        hold.release();
      }
    }
  }

  async sweep(chosen: PackUse[]): Promise<void> {
    const weight = (pack: PackUse): number =>
      Math.max(
        (pack.liveBytes + pack.liveRows * INDEX_BYTES_PER_ROW) / Math.min(GROUP.bytes, this.#room()),
        pack.rows / GROUP.rows,
        1 / GROUP.packs,
      );
    for (const batch of runsOf(chosen, (pack) => (pack.rows + 1) / BATCH_ROWS)) {
      const rows = this.#editor.rowsByPack(batch);
      // Packs with nothing to copy go by themselves, since they need no room.
      const kinds = [batch.filter((pack) => pack.liveRows === 0), batch.filter((pack) => pack.liveRows > 0)];
      for (const packs of kinds)
        for (const group of runsOf(packs, weight)) await this.#sweepGroup(group, rows);
    }
  }

  close(): void {
    this.#packs.close();
  }

  /** Half of what is free, so that mounts can go on writing. */
  #room(): number {
    return Math.max(1, freeBytes(this.#packs.path) / 2);
  }

  async #sweepGroup(group: PackUse[], packed: Map<number, PackedRows>): Promise<void> {
    const holds = new Map<PackUse, Hold>();
    try {
      await this.#liveness.confirm(() => {
        for (const pack of group) {
          const hold = this.#locks.try(packLock(pack.name), 'exclusive');
          if (hold === undefined) this.result.busyPacks++;
          else holds.set(pack, hold);
        }
      });
      this.#liveness.onStep('locked', 0);
      const packs = [...holds.keys()].filter((pack) => this.#isAccountedFor(pack));
      const rows = new Map(packs.map((pack) => [pack, present(packed.get(pack.id)).unpack()]));
      const [only] = rows;
      if (only !== undefined && rows.size === 1) this.#shorten(...only);
      this.#remove(this.#empty(rows));
    } finally {
      for (const hold of holds.values()) hold.release();
    }
  }

  #isAccountedFor({ name, size, indexedBytes }: PackUse): boolean {
    const hasOtherBytes = size > PACK_HEADER.length + indexedBytes;
    return !hasOtherBytes || !existsSync(this.#packs.pathOf(name)) || !this.#hidesLiveBlob(name);
  }

  #hidesLiveBlob(pack: string): boolean {
    const hides = hidesLiveBlob(this.#store, pack, this.#packs.pathOf(pack), (hash) =>
      this.#liveness.isLive(hash),
    );
    if (hides) this.#report(`pack ${pack} holds data that the index has lost`);
    return hides;
  }

  /**
   * With no room for all that a pack needs copied, this moves its last records out and cuts them off, again and
   * again. What is left of it is always a whole pack, and `rows` keeps the rows of that.
   */
  #shorten(pack: PackUse, rows: BlobRow[]): void {
    const path = this.#packs.pathOf(pack.name);
    // Another name for the file would be a backup, whose bytes are not ours to cut.
    while (existsSync(path) && statSync(path).nlink === 1) {
      let [start, room] = [rows.length, this.#room()];
      for (; start > 0; start--) {
        const [hash, , , length] = present(rows[start - 1]);
        if (this.#liveness.isLive(hash)) room -= length + INDEX_BYTES_PER_ROW;
        if (room < 0) break;
      }
      const cut = rows[start]?.[2];
      if (start === 0 || cut === undefined || this.#empty(new Map([[pack, rows.slice(start)]])).length === 0)
        return;
      rows.length = start;
      this.#editor.resizePack(pack, cut);
      truncateSync(path, cut);
      this.result.freedBytes += pack.size - cut;
      this.#liveness.onStep('deleted', pack.size - cut);
      pack.size = cut;
    }
  }

  /** Copies what is needed of these rows to a new pack, and removes them. Returns the packs for which it could. */
  #empty(rowsOf: Map<PackUse, BlobRow[]>): PackUse[] {
    const emptied: PackUse[] = [];
    const leaving = new Set([...rowsOf.keys()].map(({ id }) => id));
    let lease: Hold | undefined;
    let writer: PackWriter | undefined;
    try {
      for (const [pack, rows] of rowsOf) {
        // In a new pack, a damaged record would pass for a good one again.
        const isSuspect = this.#store.suspects.has(pack.name);
        try {
          for (const row of rows) {
            if (writer?.locations.has(row[0]) || !this.#isNeeded(pack, row, leaving)) continue;
            const location = { pack: pack.name, offset: row[2], length: row[3] };
            const blob = readRecord(this.#packs.read(location));
            if (blob?.hash !== row[0] || (isSuspect && !this.#store.isIntact(row[0], location)))
              throw damaged(`the record at ${row[2]} is damaged`);
            writer ??= new PackWriter(this.#packs, (name) => {
              lease = this.#locks.share(packLock(name));
            });
            writer.append(blob);
          }
          emptied.push(pack);
        } catch (error) {
          if (!isDamage(error)) throw error;
          this.#report(`pack ${pack.name} cannot be copied: ${reasonOf(error)}`);
        }
      }
      if (writer !== undefined) this.#install(writer);
    } finally {
      writer?.close();
      lease?.release();
    }
    const rows = emptied.flatMap((pack) => present(rowsOf.get(pack)));
    this.result.removedBlobs += rows.filter(([hash]) => !this.#liveness.isLive(hash)).length;
    // In the index's own order, so that a slice touches few pages.
    this.#editor.removeRows(rows.sort((a, b) => compareBytes(a[0], b[0])));
    return emptied;
  }

  /** A spare copy goes only when another has been read and found good. */
  #isNeeded(pack: PackUse, [hash, , offset, length]: BlobRow, leaving: Set<number>): boolean {
    if (!this.#liveness.isLive(hash)) return false;
    const others = this.#store.copies(hash).filter(({ packId }) => packId !== pack.id);
    const good = others.filter((copy) => this.#store.isIntact(hash, copy));
    if (good.length === 0) return true;
    if (good.some(({ packId }) => !leaving.has(packId))) return false;
    return this.#store.isIntact(hash, { pack: pack.name, offset, length });
  }

  #install(writer: PackWriter): void {
    writer.finish();
    this.#liveness.onStep('copied', 0);
    const rows = [...writer.locations].sort(([a], [b]) => compareBytes(a, b));
    this.#editor.addPack(
      writer.name,
      writer.size,
      rows.map(([hash, { offset, length }]) => [hash, offset, length]),
    );
    this.result.writtenPacks++;
    this.result.freedBytes -= writer.size;
  }

  #remove(packs: PackUse[]): void {
    this.#editor.removePacks(packs);
    this.#liveness.onStep('unindexed', 0);
    for (const { name, size } of packs) {
      deleteFile(this.#packs.pathOf(name));
      this.result.removedPacks++;
      this.result.freedBytes += size;
      this.#liveness.onStep('deleted', size);
    }
  }

  #report(problem: string): void {
    const { problems } = this.result;
    if (problems.length < MAX_PROBLEMS && !problems.includes(problem)) problems.push(problem);
  }
}
