import { codeOf } from '../../base/errors.js';
import type { Hash } from '../../store/hash.js';
import type { StoreKey } from '../../store/keys.js';
import type { Backend } from '../backend/backend.js';
import type { Advertisement, Member, Remote, RemoteDescription, Upload } from '../remote.js';
import { IndexReader } from './index-reader.js';
import { Manifest } from './manifest.js';
import { ObjectUpload, prunedMark } from './object-upload.js';
import { Harvest, PackReader, type Site } from './pack-reader.js';
import type { IndexEntry } from './segment.js';

/** Collections that may overtake one read. */
const MAX_RELOADS = 5;

/** A bare remote or a bundle: a manifest, an index and packs, kept as objects. */
export class ObjectRemote implements Remote {
  readonly url: string;
  readonly backend: Backend;
  readonly manifest: Manifest;
  readonly packs: PackReader;
  readonly #index: IndexReader;

  /** `sites` gives the places to read packs from, this one included, in the order to try them. */
  constructor(url: string, backend: Backend, sites: (members: Member[]) => Site[]) {
    this.url = url;
    this.backend = backend;
    this.manifest = new Manifest(url, backend);
    this.packs = new PackReader(
      () => sites(this.manifest.state.members),
      () => this.manifest.codec,
    );
    this.#index = new IndexReader(url, backend);
  }

  describe(): Promise<RemoteDescription | undefined> {
    return this.manifest.describe();
  }

  create(description: RemoteDescription, key: StoreKey | undefined): Promise<void> {
    return this.manifest.create(description, key);
  }

  unlock(key: StoreKey | undefined): Promise<void> {
    return this.manifest.unlock(key);
  }

  async advertise(): Promise<Advertisement> {
    const { heads, defaultBranch, bases, members } = await this.manifest.current();
    return { heads, defaultBranch, bases, members };
  }

  read(hashes: Hash[]): Promise<Buffer> {
    return this.#gather(hashes, (entries, harvest) => this.packs.read(entries, harvest));
  }

  readAround(hash: Hash, limit: number): Promise<Buffer> {
    return this.#gather([hash], async (entries, harvest) => {
      for (const entry of entries)
        if (harvest.records.size === 0) await this.packs.readAround(entry, limit, harvest);
    });
  }

  async missing(hashes: Hash[]): Promise<Hash[]> {
    let wanted = hashes;
    await this.#untilDone(async () => {
      const found = await this.#index.locate(this.manifest.state.segments, wanted);
      wanted = wanted.filter((hash) => !found.has(hash));
      return wanted.length === 0;
    });
    return wanted;
  }

  async pruned(ids: Hash[]): Promise<Hash[]> {
    if (!this.manifest.state.hasPruned) return [];
    const markOf = (id: Hash): Hash => this.manifest.codec.name(prunedMark(id));
    const unmarked = new Set(await this.missing(ids.map(markOf)));
    return ids.filter((id) => !unmarked.has(markOf(id)));
  }

  /** A bare remote keeps every version that was ever a head, until it is told to let them expire. */
  async keepFor(): Promise<void> {}

  upload(isResumable = true): Upload {
    const { url, backend, manifest } = this;
    return new ObjectUpload({ url, backend, manifest, index: this.#index, isResumable });
  }

  /** The back end stays open. */
  close(): void {
    this.#index.close();
  }

  async #gather(
    hashes: Hash[],
    read: (entries: IndexEntry[], harvest: Harvest) => Promise<void>,
  ): Promise<Buffer> {
    const harvest = new Harvest();
    const wanted = (): Hash[] => (harvest.isFull ? [] : hashes.filter((hash) => !harvest.records.has(hash)));
    await this.#untilDone(async () => {
      // A blob that is damaged in one pack may have been pushed again in another.
      for (const isThorough of [false, true]) {
        const found = await this.#index.locate(this.manifest.state.segments, wanted(), isThorough);
        await read(
          [...found.values()].flatMap((copies) => (isThorough ? copies : copies.slice(0, 1))),
          harvest,
        );
        if (harvest.failure !== undefined) break;
      }
      return wanted().length === 0;
    });
    if (harvest.failure !== undefined && wanted().length > 0) throw harvest.failure;
    return harvest.joined();
  }

  /** What cannot be found may be newer than our manifest, or have been moved by a collection since. */
  async #untilDone(attempt: () => Promise<boolean>): Promise<void> {
    for (let reloads = 0; ; reloads++) {
      const { nonce } = this.manifest.state;
      const [outcome] = await Promise.allSettled([attempt()]);
      if (outcome.status === 'fulfilled' && outcome.value) return;
      if (outcome.status === 'rejected' && codeOf(outcome.reason) !== 'damaged') throw outcome.reason;
      if (reloads < MAX_RELOADS && (await this.manifest.reload()).nonce !== nonce) continue;
      if (outcome.status === 'rejected') throw outcome.reason;
      return;
    }
  }
}
