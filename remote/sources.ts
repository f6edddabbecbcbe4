import { reasonOf, VarveError } from '../base/errors.js';
import type { Hash } from '../store/hash.js';
import type { StoreKey } from '../store/keys.js';
import type { Connector } from './connector.js';
import { recordsIn } from './records.js';
import { FULL_ANSWER_BYTES, type Remote } from './remote.js';

/** Several remotes that may hold the same blobs. Each is asked only for what the cheaper ones could not give. */
export class Sources {
  readonly #connector: Connector;
  readonly #urls: string[];
  readonly #key: StoreKey | undefined;

  constructor(connector: Connector, urls: string[], key: StoreKey | undefined) {
    this.#connector = connector;
    this.#urls = urls;
    this.#key = key;
  }

  /** As `Remote.read`. If a remote that did not answer might have what the others lack, it throws. */
  read(hashes: Hash[]): Promise<Buffer> {
    return this.#collect(hashes, (remote, wanted) => remote.read(wanted));
  }

  readAround(hash: Hash, limit: number): Promise<Buffer> {
    return this.#collect([hash], (remote) => remote.readAround(hash, limit));
  }

  missing(hashes: Hash[]): Promise<Hash[]> {
    return this.#ask(hashes, (remote, wanted) => remote.missing(wanted));
  }

  async #collect(hashes: Hash[], read: (remote: Remote, wanted: Hash[]) => Promise<Buffer>): Promise<Buffer> {
    const pieces: Buffer[] = [];
    await this.#ask(hashes, async (remote, wanted) => {
      const bytes = await read(remote, wanted);
      const found = new Set(Array.from(recordsIn(bytes), ({ hash }) => hash));
      pieces.push(bytes);
      if (bytes.length >= FULL_ANSWER_BYTES) return [];
      return wanted.filter((hash) => !found.has(hash));
    });
    return Buffer.concat(pieces);
  }

  /** `ask` returns the hashes that are still wanted. */
  async #ask(hashes: Hash[], ask: (remote: Remote, wanted: Hash[]) => Promise<Hash[]>): Promise<Hash[]> {
    let wanted = hashes;
    let failure: VarveError | undefined;
    for (const url of this.#connector.byPreference(this.#urls)) {
      if (wanted.length === 0) break;
      try {
        wanted = await ask(await this.#connector.open(url, this.#key), wanted);
      } catch (error) {
        if (!(error instanceof VarveError)) throw error;
        this.#connector.noteFailure(url);
        failure ??= error;
      }
    }
    if (wanted.length === 0 || failure === undefined) return wanted;
    throw new VarveError('unavailable', reasonOf(failure), failure.hint, failure);
  }
}
