import { codeOf } from '../../base/errors.js';
import type { Store } from '../../store/store.js';
import { MerkleMap } from '../map/merkle-map.js';
import type { MapEdit } from '../map/mutator.js';
import type { MapRoot } from '../map/node.js';
import { EMBEDDED_SHAPE, type MapShape } from '../map/splitter.js';
import { CHUNK_SHAPE, Chunker, type ChunkShape } from './chunker.js';
import { chunksAfter, encodeChunk, encodeLiteral, MAX_LITERAL_BYTES, offsetKey } from './file-tree.js';
import { chunkBytes, clip, isStored, readSpan, type Span, type StoredChunk } from './span.js';

const READ_BYTES = 2 ** 20;
/** Boundaries in repetitive data may never meet the old ones again, so after this many chunks one is forced. */
const MAX_CHUNKS_TO_REJOIN = 4;
/** Keys are offsets, so an insertion rewrites every leaf after it. Spares would more than double that. */
const FILE_SHAPE: MapShape = { ...EMBEDDED_SHAPE, sparesUntil: offsetKey(8 * 2 ** 20) };

/** Lays patches over file trees, rewriting only the chunks that they touch. */
export class FileWriter {
  readonly #store: Store;
  readonly #chunker: Chunker;
  /** Starts with the bytes that are not yet in a chunk. They end at `#position` in the file. */
  readonly #buffer: Buffer;
  #pending = 0;
  #position = 0;

  constructor(store: Store, shape: ChunkShape = CHUNK_SHAPE) {
    this.#store = store;
    this.#chunker = new Chunker(store.boundarySeed, shape);
    this.#buffer = Buffer.allocUnsafeSlow(shape.max + READ_BYTES);
  }

  /** Patches are in order and do not overlap. A hole patch deletes data, which is also how a file is cut. */
  patch(content: MapRoot, patches: Iterable<Span>): MapRoot {
    const old = new MerkleMap(this.#store, content, FILE_SHAPE);
    this.#pending = 0;
    return old.edit(this.#edits(old, patches[Symbol.iterator]())).root;
  }

  *#edits(old: MerkleMap, patches: Iterator<Span, undefined>): Generator<MapEdit> {
    let patch = patches.next().value;
    while (patch !== undefined) {
      this.#position = rewriteFrom(old, patch);
      // One stretch of rewriting, which runs until it meets a hole or an old boundary.
      for (let passed = 0, isStarted = false; ; isStarted = true) {
        if (patch !== undefined && patch.start <= this.#position) {
          yield* this.#add(patch, true);
          patch = patches.next().value;
          passed = 0;
          continue;
        }
        const chunk: Span | undefined = chunksAfter(old, this.#position).next().value;
        if (chunk === undefined || chunk.start > this.#position) break;
        const mayStop = this.#pending === 0 || passed >= MAX_CHUNKS_TO_REJOIN;
        if (isStarted && mayStop && chunk.start === this.#position) break;
        yield* this.#add(clip(chunk, this.#position, patch?.start ?? chunk.end), false);
        passed++;
      }
      yield* this.#cut();
    }
  }

  *#add(span: Span, mayShare: boolean): Generator<MapEdit> {
    const { start, end, source } = span;
    const shared =
      isStored(source) && ((mayShare && end - start === source.length) || !this.#canRead(source));
    if (source === undefined || shared) yield* this.#cut();
    yield { key: offsetKey(start + 1), until: offsetKey(end + 1) };
    if (shared) yield { key: offsetKey(end), value: encodeChunk(source, span.at, end - start) };
    if (source === undefined || shared) this.#position = end;
    while (this.#position < end)
      yield* this.#addBytes(clip(span, this.#position, this.#position + READ_BYTES));
  }

  /** One unreadable chunk must not stop every later write from being stored. */
  #canRead(chunk: StoredChunk): boolean {
    try {
      chunkBytes(this.#store, chunk);
      return true;
    } catch (error) {
      if (codeOf(error) === 'damaged' || codeOf(error) === 'unavailable') return false;
      throw error;
    }
  }

  *#addBytes(span: Span): Generator<MapEdit> {
    const searched = this.#pending;
    const filled = searched + span.end - span.start;
    readSpan(this.#store, span, this.#buffer, searched);
    let start = 0;
    for (;;) {
      const end = this.#chunker.findEnd(this.#buffer, start, filled, searched);
      if (end === undefined) break;
      yield this.#chunk(this.#buffer.subarray(start, end), span.end - (filled - end));
      start = end;
    }
    if (start > 0) this.#buffer.copyWithin(0, start, filled);
    this.#pending = filled - start;
    this.#position = span.end;
  }

  *#cut(): Generator<MapEdit> {
    if (this.#pending > 0) yield this.#chunk(this.#buffer.subarray(0, this.#pending), this.#position);
    this.#pending = 0;
  }

  #chunk(bytes: Buffer, end: number): MapEdit {
    const { length } = bytes;
    const value =
      length <= MAX_LITERAL_BYTES
        ? encodeLiteral(bytes)
        : encodeChunk({ hash: this.#store.put(bytes), length }, 0, length);
    return { key: offsetKey(end), value };
  }
}

/** The start of the chunk that a patch lands in, or that it extends because that chunk ended with the data. */
function rewriteFrom(old: MerkleMap, patch: Span): number {
  const [first, second] = chunksAfter(old, patch.start - 1);
  if (first === undefined || first.start >= patch.start) return patch.start;
  const isExtended = patch.source !== undefined && second?.start !== patch.start;
  return first.end > patch.start || isExtended ? first.start : patch.start;
}
