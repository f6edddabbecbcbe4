import { crc32 } from 'node:zlib';

const mix = (hash: number, word: number): number => Math.imul(hash ^ word, 0x01000193) >>> 0;

/** SQLite has no checksums of its own once its log is applied. It takes any value, since damage can change a type. */
export function rowChecksum(columns: readonly unknown[]): number {
  let hash = 0x811c9dc5;
  for (const column of columns) {
    // SQLite keeps these numbers as floats, so damage can give one a fraction.
    if (typeof column === 'number' && Number.isSafeInteger(column))
      hash = mix(mix(hash, column % 2 ** 32), Math.floor(column / 2 ** 32));
    else if (column instanceof Uint8Array) hash = mix(hash, crc32(column));
    else hash = mix(hash, column === null ? 1 : 2);
  }
  return hash;
}
