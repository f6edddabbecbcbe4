// What the thread behind a `Fetcher` does.

import { VarveError } from '../base/errors.js';
import { DEFAULT_REMOTE_SETTINGS } from '../dag/remote-settings.js';
import type { StoreAccess } from '../dag/version-store.js';
import type { Hash } from '../store/hash.js';
import type { StoreKey } from '../store/keys.js';
import { readSetting } from '../store/settings.js';
import { readStoreDescription } from '../store/store-directory.js';
import { impatient, PATIENT } from './backend/retry.js';
import { readRemotes } from './config.js';
import { Connector } from './connector.js';
import { BlobCache } from './lazy/blob-cache.js';
import { recordsIn } from './records.js';
import type { Advertisement, Remote, RemoteDescription } from './remote.js';
import { Sources } from './sources.js';

const MAX_WINDOW_BYTES = 8 * 2 ** 20;

export interface FetcherSetup {
  /** The store need not exist yet. */
  access: StoreAccess;
  /** Set when a reader waits for each blob, so that failure must come soon. */
  isOnDemand: boolean;
}

/** `from` is the URL of a remote. Where it is undefined, all of the store's remotes are asked. */
export class FetchJobs {
  readonly #store: string;
  readonly #connector: Connector;
  #key: StoreKey | undefined;
  #cache: BlobCache | undefined;

  constructor({ access, isOnDemand }: FetcherSetup) {
    const { path, key, remotes: settings = DEFAULT_REMOTE_SETTINGS } = access;
    const via = isOnDemand ? [...settings.via, readStoreDescription(path).id] : settings.via;
    const patience = isOnDemand ? impatient(readSetting(path, 'remote.timeout')) : PATIENT;
    this.#store = path;
    this.#key = key;
    this.#connector = new Connector({ ...settings, via }, [], patience);
    // Without settings, there may be no Varve to run.
    this.#connector.isolatesPaths = isOnDemand && access.remotes !== undefined;
  }

  async describe(from: string): Promise<RemoteDescription | undefined> {
    return (await this.#connector.remote(from)).describe();
  }

  async useKey(key: StoreKey | undefined): Promise<void> {
    this.#key = key;
  }

  async advertise(from: string, wantsSignatures: boolean): Promise<Advertisement> {
    return (await this.#open(from)).advertise(wantsSignatures);
  }

  async pruned(from: string, ids: Hash[]): Promise<Hash[]> {
    return (await this.#open(from)).pruned(ids);
  }

  async keepFor(from: string, clone: string, ids: Hash[]): Promise<void> {
    await (await this.#open(from)).keepFor(clone, ids);
  }

  missing(from: string | undefined, hashes: Hash[]): Promise<Hash[]> {
    return this.#sources(from).missing(hashes);
  }

  read(from: string | undefined, hashes: Hash[]): Promise<Uint8Array> {
    return this.#sources(from).read(hashes);
  }

  readAround(from: string | undefined, hash: Hash): Promise<Uint8Array> {
    return this.#sources(from).readAround(hash, MAX_WINDOW_BYTES);
  }

  /** Returns the blob's record, and puts it in a lazy clone's cache with its neighbours. */
  async readIntoCache(hash: Hash, isStructure: boolean): Promise<Uint8Array | undefined> {
    const limit = readSetting(this.#store, 'cache.size');
    const window = Math.floor(Math.min(MAX_WINDOW_BYTES, limit / 8));
    const found = [...recordsIn(await this.#sources(undefined).readAround(hash, window))];
    this.#cache ??= new BlobCache(this.#store);
    this.#cache.add(found, isStructure ? hash : undefined, limit);
    const record = found.find((each) => each.hash === hash)?.record;
    // A copy, since all of the memory behind it crosses to the other thread.
    return record && new Uint8Array(record);
  }

  async close(): Promise<void> {
    await this.#connector.close();
    this.#cache?.close();
  }

  #open(from: string): Promise<Remote> {
    return this.#connector.open(from, this.#key);
  }

  /** The list is read each time, so that a running daemon follows changes. */
  #sources(from: string | undefined): Sources {
    const known = readRemotes(this.#store);
    if (from === undefined && known.length === 0) {
      throw new VarveError(
        'unavailable',
        'this lazy clone has no remote to read from',
        'add one with `varve remote add`',
      );
    }
    this.#connector.known = known;
    return new Sources(this.#connector, from === undefined ? known.map(({ url }) => url) : [from], this.#key);
  }
}
