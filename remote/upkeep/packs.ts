// Whole packs, as upkeep reads and writes them.
import type { BlobCodec } from '../../store/blob-codec.js';
import type { Catalog } from '../objects/catalog.js';
import { buildPack, PACK_BYTES, PackBuilder } from '../objects/pack-builder.js';
import { type IndexEntry, packObject } from '../objects/segment.js';
import { openRecord } from '../records.js';
import type { Holder } from './group.js';

export const recordAt = (pack: Buffer, { offset, length }: IndexEntry): Buffer =>
  pack.subarray(offset, offset + length);

export const badEntries = (codec: BlobCodec, pack: Buffer, entries: IndexEntry[]): IndexEntry[] =>
  entries.filter((entry) => !openRecord(codec, entry.hash, recordAt(pack, entry)));

/** The first copy in which all of these entries are intact. */
export async function readIntactPack(
  holders: Pick<Holder, 'remote'>[],
  pack: string,
  entries: IndexEntry[],
): Promise<Buffer | undefined> {
  for (const { remote } of holders) {
    const bytes = await remote.backend.read(packObject(pack));
    if (bytes !== undefined && badEntries(remote.manifest.codec, bytes, entries).length === 0) return bytes;
  }
  return undefined;
}

/** Makes new packs in some remotes, and enters them in a catalog. */
export class Repacker {
  /** Of all copies together. */
  bytesWritten = 0;
  readonly #holders: Holder[];
  readonly #catalog: Catalog;
  readonly #builders = { structure: new PackBuilder(), data: new PackBuilder() };

  constructor(holders: Holder[], catalog: Catalog) {
    this.#holders = holders;
    this.#catalog = catalog;
  }

  async add(record: Buffer, kind: 'structure' | 'data'): Promise<void> {
    const builder = this.#builders[kind];
    // A copy, so that one record does not keep its old pack in memory.
    builder.add(Buffer.from(record));
    if (builder.size >= PACK_BYTES) await this.#write(builder.take());
  }

  async finish(): Promise<void> {
    const rest = [...this.#builders.data.take(), ...this.#builders.structure.take()];
    if (rest.length > 0) await this.#write(rest);
  }

  async #write(records: Buffer[]): Promise<void> {
    const { name, bytes, entries } = buildPack(records);
    for (const { remote } of this.#holders) await remote.backend.write(packObject(name), bytes);
    this.bytesWritten += bytes.length * this.#holders.length;
    for (const entry of entries) this.#catalog.add(entry);
  }
}
