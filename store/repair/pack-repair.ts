// Brings the index and the packs to agree, in place, so that mounts may go on meanwhile.
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Database } from '../../base/database.js';
import { BlobCodec } from '../blob-codec.js';
import { openIndexDatabase } from '../blob-index.js';
import type { Meter } from '../check/findings.js';
import { hashBytes } from '../hash.js';
import { PackDirectory } from '../pack-directory.js';
import { PackWriter } from '../pack-writer.js';
import { packLock, StoreLocks } from '../store-locks.js';
import { SuspectPacks } from '../suspect-packs.js';
import { packNames, setAside } from './files.js';
import type { PackScan } from './pack-scan.js';
import { addRecords, listPack, packPath, type StorePlace, withScan } from './rebuild-index.js';

/** The caller keeps the collector out. */
export class PackRepair {
  readonly #store: string;
  readonly #codec: BlobCodec;
  readonly #index: Database;
  readonly #locks: StoreLocks;
  readonly #meter: Meter;

  constructor({ path, key }: StorePlace, meter: Meter) {
    mkdirSync(join(path, 'packs'), { recursive: true });
    this.#store = path;
    this.#codec = new BlobCodec(key);
    this.#index = openIndexDatabase(join(path, 'index.db'));
    this.#locks = new StoreLocks(path);
    this.#meter = meter;
  }

  /**
   * Leaves the index with only the good records of these packs, so that writing a lost blob again stores it again.
   * The good records are copied and listed before a damaged pack leaves the index, and it leaves `packs/` last.
   */
  mend(names: readonly string[], onMended: (sentence: string) => void): void {
    this.#meter.begin('Repairing packs', 'pack', { items: names.length });
    const sound = new Set<string>();
    const sentences = names.map((name) => {
      if (!existsSync(packPath(this.#store, name)))
        return `dropped the missing packs/${name}.pack from the index`;
      return this.#scan(name, (scan) => {
        const count = [...scan.records(true)].length;
        if (scan.isDamaged) this.#copyGoodRecords(scan);
        else sound.add(name);
        return scan.isDamaged
          ? `saved ${count} ${count === 1 ? 'blob' : 'blobs'} from packs/${name}.pack, and moved it to damaged/`
          : `listed packs/${name}.pack in the index again`;
      });
    });
    this.#write(() => {
      const named = 'name IN (SELECT value FROM json_each(?))';
      this.#index
        .prepare(`DELETE FROM blobs WHERE pack IN (SELECT id FROM packs WHERE ${named})`)
        .run(JSON.stringify(names));
      this.#index.prepare(`DELETE FROM packs WHERE ${named}`).run(JSON.stringify(names));
      for (const name of sound)
        this.#scan(name, (scan) => listPack(this.#index, name, scan.size, scan.records(false)));
    });
    for (const name of names) if (!sound.has(name)) setAside(this.#store, packPath(this.#store, name));
    new SuspectPacks(this.#store).keepOnly((name) => !names.includes(name));
    for (const sentence of sentences) onMended(sentence);
  }

  /** Lists every good record of a blob that the index lacks, and returns their number. */
  completeIndex(): number {
    const names = packNames(this.#store);
    this.#meter.begin('Searching the packs', 'pack', { items: names.length });
    const idOf = this.#index.prepare<[string], number>('SELECT id FROM packs WHERE name = ?').pluck();
    const isListed = this.#index.prepare('SELECT 1 FROM blobs WHERE hash = ?');
    let count = 0;
    for (const name of names) {
      const hold = this.#locks.try(packLock(name), 'exclusive');
      const id = idOf.get(name);
      // Its writer is about to list it.
      if (id === undefined && hold === undefined) continue;
      this.#scan(name, (scan) => {
        const found = [...scan.records(false)].filter(
          (record) => isListed.get(hashBytes(record.hash)) === undefined && scan.blob(record) !== undefined,
        );
        if (found.length === 0) return;
        this.#write(() =>
          id === undefined
            ? listPack(this.#index, name, scan.size, found)
            : addRecords(this.#index, id, found),
        );
        count += found.length;
      });
      hold?.release();
    }
    return count;
  }

  close(): void {
    this.#index.close();
    this.#locks.close();
  }

  #copyGoodRecords(scan: PackScan): void {
    const packs = new PackDirectory(join(this.#store, 'packs'));
    const writer = new PackWriter(packs, (name) => this.#locks.share(packLock(name)));
    try {
      for (const record of scan.records(true)) {
        const blob = scan.blob(record);
        if (blob !== undefined) writer.append(blob);
      }
      if (writer.locations.size === 0) return;
      writer.finish();
      const records = [...writer.locations].map(([hash, location]) => ({ hash, ...location }));
      this.#write(() => listPack(this.#index, writer.name, writer.size, records));
    } finally {
      writer.close();
    }
  }

  #scan<T>(name: string, use: (scan: PackScan) => T): T {
    return withScan(this.#store, name, this.#codec, (scan) => {
      this.#meter.add(scan.size);
      return use(scan);
    });
  }

  #write(work: () => void): void {
    this.#index.transaction(work).immediate();
  }
}
