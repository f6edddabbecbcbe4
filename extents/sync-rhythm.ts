/** The most that may be written between two syncs, for the second to count as small. */
const SMALL_SYNC_BYTES = 64 * 1024;
const SMALL_SYNCS_IN_A_ROW = 4;

/** Notices a program that syncs after every few writes, as a database does. */
export class SyncRhythm {
  #smallSyncs = 0;
  #sinceSync = 0;

  /** Whether the next sync looks like another small one. */
  get isBrisk(): boolean {
    return this.#smallSyncs >= SMALL_SYNCS_IN_A_ROW && this.#sinceSync <= SMALL_SYNC_BYTES;
  }

  noteWrite(bytes: number): void {
    this.#sinceSync += bytes;
  }

  noteSync(): void {
    this.#smallSyncs = this.#sinceSync <= SMALL_SYNC_BYTES ? this.#smallSyncs + 1 : 0;
    this.#sinceSync = 0;
  }
}
