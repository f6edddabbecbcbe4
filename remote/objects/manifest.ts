// The only object of a remote that ever changes: a line that describes the remote, and then its state as one record.
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, present, VarveError } from '../../base/errors.js';
import { BlobCodec } from '../../store/blob-codec.js';
import { type Hash, isHash } from '../../store/hash.js';
import type { StoreKey } from '../../store/keys.js';
import { readRecordHeader } from '../../store/pack-format.js';
import type { Backend, Tagged } from '../backend/backend.js';
import { backoff } from '../backend/retry.js';
import {
  fieldsOf,
  isCount,
  isHeadName,
  isId,
  isListOf,
  malformed,
  parseAdvertisement,
  parseDescription,
} from '../parse.js';
import { makeRecord, openRecord } from '../records.js';
import { type Advertisement, checkKey, noRemoteAt, type RemoteDescription } from '../remote.js';
import { isSegment, newName, type Segment } from './segment.js';

const MANIFEST = 'manifest';
const MAX_SWAPS = 40;

/** A head that a push deleted or replaced by force. Lazy clones may still read it. */
export interface Retired {
  name: string;
  id: Hash;
}

export interface State extends Advertisement {
  /** Random, and new with each write, so that a writer can tell its own. */
  nonce: string;
  /** Grows before anything is deleted, which tells a push that what it counted on may be gone. */
  epoch: number;
  segments: Segment[];
  retired: Retired[];
  /** Whether any version was pushed without its tree. */
  hasPruned: boolean;
  /** How many of the members are meant to hold each pack. */
  copies: number;
  /** Held by the one store that may delete here, until that many milliseconds since 1970. */
  lease: { owner: string; until: number } | undefined;
}

const EMPTY: State = {
  heads: {},
  defaultBranch: undefined,
  bases: [],
  members: [],
  nonce: '',
  epoch: 0,
  segments: [],
  retired: [],
  hasPruned: false,
  copies: 1,
  lease: undefined,
};

function parseJson(bytes: Buffer | undefined): unknown {
  try {
    return JSON.parse(bytes?.toString() ?? '');
  } catch {
    return undefined;
  }
}

const isRetired = (value: unknown): value is Retired =>
  isHeadName(fieldsOf(value).name) && isHash(fieldsOf(value).id);

function parseState(url: string, value: unknown): State {
  const { nonce, epoch, segments, retired, hasPruned, copies, lease } = fieldsOf(value);
  const { owner, until } = fieldsOf(lease);
  const isValid =
    isId(nonce) &&
    isCount(epoch) &&
    isCount(copies) &&
    isListOf(segments, isSegment) &&
    isListOf(retired, isRetired);
  if (!isValid) throw malformed(url, 'manifest');
  const held = isId(owner) && isCount(until) ? { owner, until } : undefined;
  const own = { nonce, epoch, segments, retired, hasPruned: hasPruned === true, copies, lease: held };
  return { ...parseAdvertisement(url, value), ...own };
}

export class Manifest {
  readonly #url: string;
  readonly #backend: Backend;
  #codec = new BlobCodec();
  #stored: (Tagged & { description: RemoteDescription; state?: State }) | undefined;
  #isFresh = false;
  #updates: Promise<unknown> = Promise.resolve();

  constructor(url: string, backend: Backend) {
    this.#url = url;
    this.#backend = backend;
  }

  get codec(): BlobCodec {
    return this.#codec;
  }

  /** As last read. */
  get state(): State {
    const stored = present(this.#stored);
    if (stored.state !== undefined) return stored.state;
    const record = stored.bytes.subarray(stored.bytes.indexOf('\n') + 1);
    const header = readRecordHeader(record);
    stored.state = parseState(this.#url, parseJson(header && openRecord(this.#codec, header.hash, record)));
    return stored.state;
  }

  async describe(): Promise<RemoteDescription | undefined> {
    if (this.#stored === undefined) await this.#read();
    return this.#stored?.description;
  }

  async unlock(key: StoreKey | undefined): Promise<void> {
    const description = await this.describe();
    if (description === undefined) throw noRemoteAt(this.#url);
    checkKey(this.#url, description, key);
    this.#codec = new BlobCodec(key);
  }

  /** Reads it again, unless this is the first look at what was just read. */
  async current(): Promise<State> {
    if (!this.#isFresh) await this.reload();
    this.#isFresh = false;
    return this.state;
  }

  async reload(): Promise<State> {
    if (!(await this.#read())) throw noRemoteAt(this.#url);
    this.#isFresh = false;
    return this.state;
  }

  async create(description: RemoteDescription, key: StoreKey | undefined): Promise<void> {
    this.#codec = new BlobCodec(key);
    if (await this.#backend.isVacant()) {
      await this.#backend.swap(
        MANIFEST,
        undefined,
        this.#encode(description, { ...EMPTY, nonce: newName() }),
      );
    }
    if (await this.#read()) return;
    const hint = 'name an empty or new place for the remote';
    throw new VarveError('exists', `${this.#url} is not empty, and is not a Varve remote`, hint);
  }

  /**
   * Changes the state by compare-and-swap. `change` runs again whenever another writer came first, and may then
   * find that its own change was made after all.
   */
  update(change: (state: State) => State): Promise<void> {
    const done = this.#updates.then(() => this.#swap(change));
    this.#updates = Promise.allSettled([done]);
    return done;
  }

  async #swap(change: (state: State) => State): Promise<void> {
    for (let attempt = 0; attempt < MAX_SWAPS; attempt++) {
      // A write gives no tag for the next one, so the manifest is read again when that is needed.
      if (present(this.#stored).tag === '') await this.reload();
      const { tag, description } = present(this.#stored);
      const state = { ...change(this.state), nonce: newName() };
      const bytes = this.#encode(description, state);
      const [outcome] = await Promise.allSettled([this.#backend.swap(MANIFEST, tag, bytes)]);
      if (outcome.status === 'fulfilled' && outcome.value) {
        this.#stored = { bytes, tag: '', description, state };
        return;
      }
      if (outcome.status === 'rejected' && codeOf(outcome.reason) !== 'unavailable') throw outcome.reason;
      await sleep(backoff(Math.min(attempt, 4)) / 4);
      if ((await this.reload()).nonce === state.nonce) return;
      if (outcome.status === 'rejected' && present(this.#stored).tag === tag) throw outcome.reason;
    }
    throw new VarveError('in-use', `${this.#url} keeps being changed by others`, 'try again later');
  }

  #encode(description: RemoteDescription, state: State): Buffer {
    const record = makeRecord(this.#codec, Buffer.from(JSON.stringify(state)));
    return Buffer.concat([Buffer.from(`${JSON.stringify(description)}\n`), record]);
  }

  async #read(): Promise<boolean> {
    const tagged = await this.#backend.readTagged(MANIFEST);
    if (tagged === undefined) return false;
    const line = tagged.bytes.subarray(0, Math.max(0, tagged.bytes.indexOf('\n')));
    this.#stored = { ...tagged, description: parseDescription(this.#url, parseJson(line)) };
    this.#isFresh = true;
    return true;
  }
}
