import { scratchDatabase } from '../../base/scratch-database.js';
import { type Hash, hashAt, hashBytes } from '../../store/hash.js';
import type { Backend } from '../backend/backend.js';
import { damagedSegment, type IndexEntry, readSegment, type Segment, writeSegment } from './segment.js';

type Row = [hash: Buffer, pack: string, offset: number, length: number];

const toEntry = ([hash, pack, offset, length]: Row): IndexEntry => ({
  hash: hashAt(hash),
  pack,
  offset,
  length,
});

/** Index entries gathered on this machine, to be merged, searched or written as one segment. */
export class Catalog {
  readonly #database = scratchDatabase(
    'CREATE TABLE entries (hash, pack, offset, length, PRIMARY KEY (hash, pack, offset)) WITHOUT ROWID',
  );
  readonly #add = this.#database.prepare('INSERT OR IGNORE INTO entries VALUES (?, ?, ?, ?)');
  readonly #remove = this.#database.prepare('DELETE FROM entries WHERE hash = ? AND pack = ? AND offset = ?');
  readonly #copies = this.#database.prepare<[Buffer], Row>('SELECT * FROM entries WHERE hash = ?').raw();
  readonly #loaded = new Set<string>();
  size = 0;

  /** False if it was there already. */
  add({ hash, pack, offset, length }: IndexEntry): boolean {
    const { changes } = this.#add.run(hashBytes(hash), pack, offset, length);
    this.size += changes;
    return changes > 0;
  }

  remove({ hash, pack, offset }: IndexEntry): void {
    this.size -= this.#remove.run(hashBytes(hash), pack, offset).changes;
  }

  async load(url: string, backend: Backend, segments: Segment[]): Promise<void> {
    for (const segment of segments) {
      if (this.#loaded.has(segment.name)) continue;
      if (!(await readSegment(backend, segment, (entry) => this.add(entry))))
        throw damagedSegment(url, segment);
      this.#loaded.add(segment.name);
    }
  }

  copies(hash: Hash): IndexEntry[] {
    return this.#copies.all(hashBytes(hash)).map(toEntry);
  }

  /** In the order in which they lie. */
  inPack(pack: string): IndexEntry[] {
    this.#database.exec('CREATE INDEX IF NOT EXISTS by_pack ON entries (pack, offset)');
    const query = 'SELECT * FROM entries WHERE pack = ? ORDER BY offset';
    return this.#database.prepare<[string], Row>(query).raw().all(pack).map(toEntry);
  }

  /** Each pack that an entry names, with the size that it must at least have. */
  packs(): Map<string, number> {
    const query = 'SELECT pack, max(offset + length) FROM entries GROUP BY pack';
    return new Map(this.#database.prepare<[], [string, number]>(query).raw().iterate());
  }

  /** Nothing may be added meanwhile. */
  write(backends: Backend[]): Promise<Segment> {
    return writeSegment(backends, this.size, this.#sorted());
  }

  close(): void {
    this.#database.close();
  }

  *#sorted(): Generator<IndexEntry> {
    const rows = this.#database.prepare<[], Row>('SELECT * FROM entries ORDER BY hash').raw();
    for (const row of rows.iterate()) yield toEntry(row);
  }
}
