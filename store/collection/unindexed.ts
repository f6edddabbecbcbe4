import { fstatSync } from 'node:fs';
import { readFully, withFile } from '../../base/files.js';
import type { Hash } from '../hash.js';
import { PACK_HEADER, RECORD_HEADER_BYTES, RECORD_MARKER, readRecordHeader } from '../pack-format.js';
import type { PackStore } from '../pack-store.js';

const SEARCH_BYTES = 2 ** 16;

/** Where the next record may start, after damage at `offset`. */
function nextMarker(fd: number, offset: number): number {
  const bytes = Buffer.allocUnsafe(SEARCH_BYTES);
  const found = bytes.subarray(0, readFully(fd, bytes, offset + 1)).indexOf(RECORD_MARKER >> 8);
  return offset + 1 + (found < 0 ? SEARCH_BYTES : found);
}

/** Whether a pack has the only copy of a needed blob, which the index has lost. A repair can still save that. */
export function hidesLiveBlob(
  store: PackStore,
  pack: string,
  path: string,
  isLive: (hash: Hash) => boolean,
): boolean {
  return withFile(path, 'r', (fd) => {
    const { size } = fstatSync(fd);
    const bytes = Buffer.alloc(RECORD_HEADER_BYTES);
    for (let offset = PACK_HEADER.length; offset < size; ) {
      const header = readRecordHeader(bytes.subarray(0, readFully(fd, bytes, offset)));
      if (header === undefined) {
        offset = nextMarker(fd, offset);
        continue;
      }
      const { hash } = header;
      const length = RECORD_HEADER_BYTES + header.payloadLength;
      if (isLive(hash) && !store.isIndexed(hash) && store.isIntact(hash, { pack, offset, length }))
        return true;
      offset += length;
    }
    return false;
  });
}
