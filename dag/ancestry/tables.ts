import { createHash } from 'node:crypto';
import { type Database, openDatabase } from '../../base/database.js';
import { present } from '../../base/errors.js';
import type { Hash } from '../../store/hash.js';
import { checkBelow, parse, stored, summed, verified } from './rows.js';
import { Spans } from './spans.js';

/**
 * A linear run: each id after `low`, up to the next segment, has the id before it as its only parent.
 * The fields describe `low`; `generation`, `reach` and `depth` grow by one with each id after it.
 */
export interface Segment {
  low: number;
  parents: readonly number[];
  generation: number;
  /** The number of ancestors, itself included. */
  reach: number;
  /** The number of first-parent steps to a root. */
  depth: number;
  /** The number of segments that those steps enter. */
  rank: number;
  /** The `low` of one of those segments, or its own for a root. */
  jump: number;
}

/** The ancestors of one version, its head, that lie in the head's window at one level. */
export type HighSegment = readonly [
  /** Versions below the window, whose ancestors are the rest of the head's. */
  exits: readonly number[],
  /** The members with no parent in the window. High segments overlap exactly when they share one. */
  roots: readonly number[],
  /** Whether the members are stored. They are not when too scattered. */
  hasSpans: 0 | 1,
];

type SegmentRow = [number, string, number, number, number, number, number, checksum: number];

/** How many windows of one level make a window of the next. */
const FANOUT = 4;
const CACHED_ROWS = 32_768;

const schema = (window: number): string => `
  CREATE TABLE settings (epoch TEXT NOT NULL, window_size INTEGER NOT NULL);
  INSERT INTO settings VALUES (hex(randomblob(8)), ${window});
  CREATE TABLE versions (id INTEGER PRIMARY KEY, hash BLOB NOT NULL UNIQUE, checksum INTEGER);
  CREATE TABLE segments (low INTEGER PRIMARY KEY, parents TEXT NOT NULL, generation INTEGER NOT NULL,
    reach INTEGER NOT NULL, depth INTEGER NOT NULL, rank INTEGER NOT NULL, jump INTEGER NOT NULL, checksum INTEGER);
  CREATE TABLE edges (parent INTEGER, child INTEGER, PRIMARY KEY (parent, child)) WITHOUT ROWID;
  CREATE TABLE high_segments (head INTEGER PRIMARY KEY, levels TEXT NOT NULL, checksum INTEGER);
  CREATE TABLE high_spans (head INTEGER, level INTEGER, bounds TEXT NOT NULL, checksum INTEGER,
    PRIMARY KEY (head, level)) WITHOUT ROWID`;

function prepareReads(database: Database) {
  const column = <Value>(sql: string) => database.prepare<unknown[], Value>(sql).pluck();
  return {
    epoch: column<string>('SELECT epoch FROM settings'),
    window: column<number>('SELECT window_size FROM settings'),
    count: column<number>('SELECT coalesce(max(id) + 1, 0) FROM versions'),
    id: database
      .prepare<
        [Hash],
        [id: number, hash: Hash | null]
      >(`SELECT id, (SELECT lower(hex(hash)) FROM versions NOT INDEXED WHERE id = found.id)
         FROM versions AS found WHERE hash = unhex(?)`)
      .raw(),
    hashes: database
      .prepare<[number, number], [number, Hash, number]>(
        'SELECT id, lower(hex(hash)), checksum FROM versions WHERE id BETWEEN ? AND ? ORDER BY id DESC',
      )
      .raw(),
    prefixed: column<Hash>(
      'SELECT lower(hex(hash)) FROM versions WHERE hash BETWEEN unhex(?) AND unhex(?) ORDER BY hash LIMIT ?',
    ),
    segment: database
      .prepare<[number], SegmentRow>('SELECT * FROM segments WHERE low <= ? ORDER BY low DESC LIMIT 1')
      .raw(),
    starts: database
      .prepare<[number, number], SegmentRow>('SELECT * FROM segments WHERE low BETWEEN ? AND ?')
      .raw(),
    nextStart: column<number | null>('SELECT min(low) FROM segments WHERE low > ?'),
    children: column<number>('SELECT child FROM edges WHERE parent BETWEEN ? AND ?'),
    levels: database
      .prepare<[number], [number, string, number]>('SELECT * FROM high_segments WHERE head = ?')
      .raw(),
    bounds: database
      .prepare<[number, number], [number, number, string, number]>(
        'SELECT * FROM high_spans WHERE head = ? AND level = ?',
      )
      .raw(),
  };
}

function prepareWrites(database: Database) {
  return {
    version: database.prepare('INSERT INTO versions VALUES (?, unhex(?), ?)'),
    segment: database.prepare('INSERT INTO segments VALUES (?, ?, ?, ?, ?, ?, ?, ?)'),
    edge: database.prepare('INSERT INTO edges VALUES (?, ?)'),
    levels: database.prepare('INSERT OR REPLACE INTO high_segments VALUES (?, ?, ?)'),
    bounds: database.prepare('INSERT INTO high_spans VALUES (?, ?, ?, ?)'),
  };
}

/** The index's rows. Nothing is cached beyond a transaction, so other connections' work is always seen. */
export class Tables {
  readonly #database: Database;
  readonly #transaction;
  readonly #reads: ReturnType<typeof prepareReads>;
  #preparedWrites: ReturnType<typeof prepareWrites> | undefined;
  readonly #window: number;
  readonly #segments = new Map<number, Segment>();
  readonly #levels = new Map<number, readonly HighSegment[]>();

  /** `window` applies only to a new file. */
  constructor(path: string, window: number) {
    this.#database = openDatabase(path, { format: 1, tables: schema(window), synchronous: 'NORMAL' });
    try {
      this.#reads = prepareReads(this.#database);
      this.#window = stored(this.#reads.window.get());
    } catch (error) {
      this.#database.close();
      throw error;
    }
    this.#transaction = this.#database.transaction((work: () => unknown) => {
      try {
        return work();
      } finally {
        this.#segments.clear();
        this.#levels.clear();
      }
    });
  }

  close(): void {
    this.#database.close();
  }

  read<Result>(work: () => Result): Result {
    return this.#transaction.deferred(work) as Result;
  }

  write(work: () => void): void {
    this.#transaction.immediate(work);
  }

  clear(): void {
    this.write(() =>
      this.#database.exec(`
        DELETE FROM versions; DELETE FROM segments; DELETE FROM edges;
        DELETE FROM high_segments; DELETE FROM high_spans;
        UPDATE settings SET epoch = hex(randomblob(8))`),
    );
  }

  /** Names the numbering: an id means the same version for as long as this stays the same. */
  epoch(): string {
    return stored(this.#reads.epoch.get());
  }

  /** A hash of all that answers depend on. */
  fingerprint(): string {
    const digest = createHash('sha256').update(String(this.#window));
    for (const table of ['versions', 'segments', 'edges', 'high_segments', 'high_spans']) {
      const rows = this.#database.prepare(`SELECT * FROM ${table} ORDER BY 1, 2`).iterate();
      for (const row of rows) digest.update(JSON.stringify(row));
    }
    return digest.digest('hex');
  }

  count(): number {
    return present(this.#reads.count.get());
  }

  idOf(hash: Hash): number | undefined {
    const [id, own] = this.#reads.id.get(hash) ?? [];
    // The table and its index must agree, or a changed id would lead to another version.
    return id === undefined ? undefined : stored(own === hash ? id : undefined);
  }

  hashOf(id: number): Hash {
    return present(this.hashes(id, id)[0]);
  }

  /** Highest id first. */
  hashes(low: number, high: number): Hash[] {
    const hashes = this.#reads.hashes.all(low, high).map((row) => verified(row)[1]);
    return stored(hashes.length === high - low + 1 ? hashes : undefined);
  }

  hashesBetween(first: string, last: string, limit: number): Hash[] {
    return this.#reads.prefixed.all(first, last, limit);
  }

  segmentOf(id: number): Segment {
    const cached = this.#segments.get(id);
    if (cached) return cached;
    const [low, json, generation, reach, depth, rank, jump] = verified(this.#reads.segment.get(id));
    const parents = parse<number>(json);
    checkBelow(low, parents);
    return remember(this.#segments, id, { low, parents, generation, reach, depth, rank, jump });
  }

  endOfSegment(id: number): number {
    return (this.#reads.nextStart.get(id) ?? this.count()) - 1;
  }

  parentsOf(id: number): readonly number[] {
    const { low, parents } = this.segmentOf(id);
    return id === low ? parents : [id - 1];
  }

  measure(id: number, field: 'generation' | 'reach' | 'depth'): number {
    const segment = this.segmentOf(id);
    return segment[field] + id - segment.low;
  }

  /** The segments that start from `low` to `high`, lowest first. */
  *starts(low: number, high: number): Generator<[start: number, parents: number[]]> {
    for (const row of this.#reads.starts.iterate(low, high)) yield [verified(row)[0], parse(row[1])];
  }

  /** The starts of the segments that have a parent from `low` to `high`. */
  branchesFrom(low: number, high: number): number[] {
    return this.#reads.children.all(low, high);
  }

  /** The first id of the window that holds `id`. */
  floorOf(id: number, level: number): number {
    return id - (id % (this.#window * FANOUT ** level));
  }

  /** The high segments of `head`, from level 0 up. */
  levelsOf(head: number): readonly HighSegment[] {
    const cached = this.#levels.get(head);
    if (cached) return cached;
    const row = this.#reads.levels.get(head);
    const levels = row === undefined ? [] : parse<HighSegment>(verified(row)[1]);
    for (const [exits] of levels) checkBelow(head, exits);
    return remember(this.#levels, head, levels);
  }

  spansOf(head: number, level: number): Spans {
    let bound = 0;
    const gaps = parse<number>(verified(this.#reads.bounds.get(head, level))[2]);
    return new Spans(
      gaps.map((gap) => {
        bound += gap;
        return bound;
      }),
    );
  }

  addVersion(id: number, hash: Hash): void {
    this.#writes.version.run(summed(id, hash));
  }

  addSegment(segment: Segment): void {
    const { low, parents, generation, reach, depth, rank, jump } = segment;
    this.#writes.segment.run(summed(low, JSON.stringify(parents), generation, reach, depth, rank, jump));
    for (const parent of parents) this.#writes.edge.run(parent, low);
    remember(this.#segments, low, segment);
  }

  /** Gives `head` its next level. */
  addHighSegment(head: number, exits: number[], roots: number[], spans: Spans | undefined): void {
    const levels: HighSegment[] = [...this.levelsOf(head), [exits, roots, spans ? 1 : 0]];
    this.#writes.levels.run(summed(head, JSON.stringify(levels)));
    remember(this.#levels, head, levels);
    if (!spans) return;
    const gaps = spans.bounds.map((bound, index) => bound - (spans.bounds[index - 1] ?? 0));
    this.#writes.bounds.run(summed(head, levels.length - 1, JSON.stringify(gaps)));
  }

  get #writes(): ReturnType<typeof prepareWrites> {
    this.#preparedWrites ??= prepareWrites(this.#database);
    return this.#preparedWrites;
  }
}

function remember<Row>(cache: Map<number, Row>, id: number, row: Row): Row {
  if (cache.size >= CACHED_ROWS) cache.clear();
  cache.set(id, row);
  return row;
}
