import { codeOf, VarveError } from '../../base/errors.js';
import type { Hash } from '../../store/hash.js';
import type { Backend } from '../backend/backend.js';
import { Tasks } from '../parallel.js';
import { makeRecord } from '../records.js';
import { headLabel, type Publication, type RecordKind, type Upload } from '../remote.js';
import { Catalog } from './catalog.js';
import type { IndexReader } from './index-reader.js';
import type { Manifest, State } from './manifest.js';
import { buildPack, PACK_BYTES, PackBuilder } from './pack-builder.js';
import { type IndexEntry, packObject, type Segment } from './segment.js';

const PARALLEL_PACKS = 4;
/** Even the smallest push merges this many entries, which is about 63 kB each way. */
const MIN_MERGE_ENTRIES = 1000;
/** A lookup may have to ask every segment. */
const MAX_SEGMENTS = 16;

/** The blob that stands for a version's missing tree. */
export const prunedMark = (id: Hash): Buffer => Buffer.from(`pruned ${id}`);

/** The smallest segments, as many as `budget` entries pay for, and more if there would be too many. */
export function segmentsToMerge(segments: Segment[], added: number, budget: number): Segment[] {
  const chosen: Segment[] = [];
  const isCrowded = segments.length >= MAX_SEGMENTS;
  let total = added;
  for (const segment of segments.toSorted((a, b) => a.entries - b.entries)) {
    const mustGo = isCrowded && (chosen.length === 0 || segment.entries <= total);
    if (total + segment.entries > budget && !mustGo && segments.length - chosen.length < MAX_SEGMENTS) break;
    chosen.push(segment);
    total += segment.entries;
  }
  return chosen;
}

export interface UploadTarget {
  url: string;
  backend: Backend;
  manifest: Manifest;
  index: IndexReader;
  /** Whether packs are entered in the index as they arrive, so that an interrupted push can go on from there. */
  isResumable: boolean;
}

/** A push to a bare remote: packs, then their index, and last the heads. */
export class ObjectUpload implements Upload {
  readonly #target: UploadTarget;
  /** What the push was planned on. */
  readonly #planned: State;
  readonly #builders = { structure: new PackBuilder(), data: new PackBuilder() };
  readonly #packs = new Tasks(PARALLEL_PACKS);
  /** Entries of the packs that have arrived, and are in no segment yet. */
  #unlisted = new Catalog();
  #added = 0;
  #isListing = false;
  /** A version enters the index only with the heads, so one that is listed has its tree or is marked. */
  readonly #withheld: IndexEntry[][] = [];
  #hasVersions = false;

  constructor(target: UploadTarget) {
    this.#target = target;
    this.#planned = target.manifest.state;
  }

  async missing(hashes: Hash[]): Promise<Hash[]> {
    const found = await this.#unlessCollected(this.#target.index.locate(this.#planned.segments, hashes));
    return hashes.filter((hash) => !found.has(hash));
  }

  async add(record: Buffer, kind: RecordKind): Promise<void> {
    this.#hasVersions ||= kind === 'version';
    const builder = this.#builders[kind === 'data' ? 'data' : 'structure'];
    builder.add(record);
    if (builder.size < PACK_BYTES) return;
    const records = builder.take();
    await this.#packs.start(() => this.#send(records).then(() => this.#checkpoint()));
  }

  async publish({ changes, pruned, defaultBranch, bases }: Publication): Promise<void> {
    // One that is here already has been marked, or has a tree that the pusher's pruning must not cost it.
    const treeless = await this.missing(pruned);
    for (const id of treeless)
      await this.add(makeRecord(this.#target.manifest.codec, prunedMark(id)), 'structure');
    const rest = [...this.#builders.data.take(), ...this.#builders.structure.take()];
    if (rest.length > 0) await this.#packs.start(() => this.#send(rest));
    await this.#packs.finish();
    for (const entries of this.#withheld.splice(0)) this.#note(entries);
    await this.#list(Math.max(MIN_MERGE_ENTRIES, 4 * this.#added), (state) => {
      const [heads, retired] = [{ ...state.heads }, [...state.retired]];
      for (const { name, before, after, isForced } of changes) {
        const now = heads[name]?.id;
        if (now !== before && now !== after?.id)
          throw this.#raced(`${headLabel(name)} was moved by another push`);
        if (isForced && now !== undefined && now !== after?.id) retired.push({ name, id: now });
        if (after === undefined) delete heads[name];
        else heads[name] = after;
      }
      const hasPruned = state.hasPruned || treeless.length > 0;
      return {
        ...state,
        heads,
        retired,
        hasPruned,
        bases,
        defaultBranch: state.defaultBranch ?? defaultBranch,
      };
    });
  }

  async end(): Promise<void> {
    await this.#packs.settle();
    this.#unlisted.close();
  }

  async #send(records: Buffer[]): Promise<void> {
    const mayHoldVersions = this.#hasVersions;
    const { name, bytes, entries } = buildPack(records.splice(0));
    await this.#target.backend.write(packObject(name), bytes);
    if (mayHoldVersions) this.#withheld.push(entries);
    else this.#note(entries);
  }

  #note(entries: IndexEntry[]): void {
    for (const entry of entries) this.#unlisted.add(entry);
    this.#added += entries.length;
  }

  async #checkpoint(): Promise<void> {
    if (!this.#target.isResumable || this.#isListing) return;
    this.#isListing = true;
    await this.#list(0, (state) => state);
    this.#isListing = false;
  }

  /** Enters the packs that have arrived in the index, with another change in the same swap. */
  async #list(budget: number, alsoChange: (state: State) => State): Promise<void> {
    const { url, backend, manifest } = this.#target;
    const catalog = this.#unlisted;
    this.#unlisted = new Catalog();
    let [merged, written]: [Segment[], Segment[]] = [[], []];
    try {
      if (this.#added > 0) merged = segmentsToMerge(manifest.state.segments, catalog.size, budget);
      if (catalog.size === 0 && merged.length === 1) merged = [];
      await this.#unlessCollected(catalog.load(url, backend, merged));
      if (catalog.size > 0) written = [await catalog.write([backend])];
    } finally {
      catalog.close();
    }
    const replaced = new Set([...merged, ...written].map(({ name }) => name));
    await manifest.update((state) => {
      this.#checkEpoch(state);
      const kept = state.segments.filter(({ name }) => !replaced.has(name));
      return alsoChange({ ...state, segments: [...written, ...kept] });
    });
  }

  /** A segment that is missing is damage, unless a collection has just replaced it. */
  async #unlessCollected<T>(work: Promise<T>): Promise<T> {
    try {
      return await work;
    } catch (error) {
      if (codeOf(error) === 'damaged') this.#checkEpoch(await this.#target.manifest.reload());
      throw error;
    }
  }

  #checkEpoch({ epoch }: State): void {
    if (epoch !== this.#planned.epoch) throw this.#raced('space was freed there during the push');
  }

  #raced(reason: string): VarveError {
    return new VarveError('race', `the push to ${this.#target.url} was overtaken: ${reason}`, 'push again');
  }
}
