import { join } from 'node:path';
import type { Database } from '../../base/database.js';
import { BlobCodec } from '../blob-codec.js';
import { openIndexDatabase } from '../blob-index.js';
import { type Meter, NO_METER } from '../check/findings.js';
import { hashBytes } from '../hash.js';
import type { StoreKey } from '../keys.js';
import { packNames, replaceDatabase } from './files.js';
import { type FoundRecord, PackScan } from './pack-scan.js';

/** Where a store is, and its key if it has one. */
export interface StorePlace {
  readonly path: string;
  readonly key?: StoreKey | undefined;
}

export const packPath = (store: string, name: string): string => join(store, 'packs', `${name}.pack`);

/** Runs `use` on a scan of one pack, and closes it. */
export function withScan<T>(store: string, name: string, codec: BlobCodec, use: (scan: PackScan) => T): T {
  const scan = new PackScan(packPath(store, name), codec);
  try {
    return use(scan);
  } finally {
    scan.close();
  }
}

export function listPack(index: Database, name: string, size: number, records: Iterable<FoundRecord>): void {
  const { lastInsertRowid } = index.prepare('INSERT INTO packs (name, size) VALUES (?, ?)').run(name, size);
  addRecords(index, Number(lastInsertRowid), records);
}

export function addRecords(index: Database, id: number, records: Iterable<FoundRecord>): void {
  const add = index.prepare('INSERT OR IGNORE INTO blobs (hash, pack, offset, length) VALUES (?, ?, ?, ?)');
  for (const { hash, offset, length } of records) add.run(hashBytes(hash), id, offset, length);
}

/** Makes `index.db` anew from the packs' headers. Nobody may have the store open. */
export function rebuildIndex({ path, key }: StorePlace, meter: Meter = NO_METER): void {
  const codec = new BlobCodec(key);
  const names = packNames(path);
  meter.begin('Rebuilding the index', 'pack', { items: names.length });
  replaceDatabase(join(path, 'index.db'), (draft) => {
    const index = openIndexDatabase(draft);
    try {
      index.transaction(() => {
        for (const name of names) {
          withScan(path, name, codec, (scan) => {
            listPack(index, name, scan.size, scan.records(false));
            meter.add(scan.size);
          });
        }
      })();
    } finally {
      index.close();
    }
  });
}
