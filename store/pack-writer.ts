import { randomBytes } from 'node:crypto';
import { closeSync, fdatasyncSync, openSync, renameSync, rmSync } from 'node:fs';
import { readFully, syncPath, writeFully } from '../base/files.js';
import { startWriteback } from '../base/linux.js';
import type { EncodedBlob } from './blob-codec.js';
import type { Hash } from './hash.js';
import type { PackDirectory } from './pack-directory.js';
import { type BlobLocation, PACK_HEADER, RECORD_HEADER_BYTES, writeRecord } from './pack-format.js';

const BATCH_BYTES = 2 ** 20;
/** The disk works on each piece of this size while the next is made, so the last sync is short. */
const WRITE_AHEAD_BYTES = 2 * 2 ** 20;

/** Writes one pack under a draft name. It gets its real name only once it is whole and durable. */
export class PackWriter {
  readonly name: string = randomBytes(16).toString('hex');
  readonly locations = new Map<Hash, BlobLocation>();
  readonly #directory: PackDirectory;
  readonly #draft: string;
  readonly #fd: number;
  #batch = Buffer.allocUnsafeSlow(BATCH_BYTES);
  #batched: number = PACK_HEADER.copy(this.#batch);
  #written = 0;
  #writtenAhead = 0;

  /** `lease` gets the name before the file exists: the collector deletes a draft that nobody has leased. */
  constructor(directory: PackDirectory, lease: (name: string) => void) {
    lease(this.name);
    this.#directory = directory;
    this.#draft = `${directory.pathOf(this.name)}.tmp`;
    this.#fd = openSync(this.#draft, 'wx+', 0o600);
  }

  get size(): number {
    return this.#written + this.#batched;
  }

  append(blob: EncodedBlob): void {
    const length = RECORD_HEADER_BYTES + blob.payload.length;
    if (this.#batched + length > this.#batch.length) this.#writeBatch();
    if (length > this.#batch.length) this.#batch = Buffer.allocUnsafeSlow(length);
    writeRecord(this.#batch, this.#batched, blob);
    this.locations.set(blob.hash, { pack: this.name, offset: this.size, length });
    this.#batched += length;
  }

  read({ offset, length }: BlobLocation): Buffer {
    const bytes = Buffer.allocUnsafeSlow(length);
    if (offset >= this.#written) this.#batch.copy(bytes, 0, offset - this.#written);
    else readFully(this.#fd, bytes, offset);
    return bytes;
  }

  finish(): void {
    this.#writeBatch();
    fdatasyncSync(this.#fd);
    renameSync(this.#draft, this.#directory.pathOf(this.name));
    syncPath(this.#directory.path);
  }

  /** Deletes the pack unless it was finished. */
  close(): void {
    closeSync(this.#fd);
    rmSync(this.#draft, { force: true });
  }

  #writeBatch(): void {
    writeFully(this.#fd, this.#batch.subarray(0, this.#batched), this.#written);
    this.#written += this.#batched;
    this.#batched = 0;
    if (this.#written - this.#writtenAhead < WRITE_AHEAD_BYTES) return;
    startWriteback(this.#fd, this.#writtenAhead, this.#written);
    this.#writtenAhead = this.#written;
  }
}
