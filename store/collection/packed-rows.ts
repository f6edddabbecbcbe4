import { HASH_BYTES, type Hash, hashAt } from '../hash.js';

export type BlobRow = [hash: Hash, packId: number, offset: number, length: number];

const ROW_BYTES = HASH_BYTES + 2 * Float64Array.BYTES_PER_ELEMENT;

/** One pack's rows, outside the JavaScript heap. As objects they would cost many times the memory while they wait. */
export class PackedRows {
  readonly #packId: number;
  #bytes: Buffer;
  #used = 0;

  constructor(packId: number, expectedRows: number) {
    this.#packId = packId;
    this.#bytes = Buffer.alloc(expectedRows * ROW_BYTES);
  }

  add([hash, , offset, length]: BlobRow): void {
    const at = this.#used;
    if (at === this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], 2 * at + ROW_BYTES);
    this.#bytes.write(hash, at, HASH_BYTES, 'hex');
    this.#bytes.writeDoubleLE(length, this.#bytes.writeDoubleLE(offset, at + HASH_BYTES));
    this.#used += ROW_BYTES;
  }

  /** By offset. */
  unpack(): BlobRow[] {
    const bytes = this.#bytes;
    const rows: BlobRow[] = [];
    for (let at = 0; at < this.#used; at += ROW_BYTES) {
      const offsetAt = at + HASH_BYTES;
      const lengthAt = offsetAt + Float64Array.BYTES_PER_ELEMENT;
      rows.push([
        hashAt(bytes, at),
        this.#packId,
        bytes.readDoubleLE(offsetAt),
        bytes.readDoubleLE(lengthAt),
      ]);
    }
    return rows.sort((a, b) => a[2] - b[2]);
  }
}
