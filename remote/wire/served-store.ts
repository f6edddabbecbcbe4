import { present } from '../../base/errors.js';
import { refCoding } from '../../dag/ref-coding.js';
import { DEFAULT_BRANCH_REF, REF } from '../../dag/ref-names.js';
import { BlobCodec } from '../../store/blob-codec.js';
import { type Hash, isHash } from '../../store/hash.js';
import type { StoreKey } from '../../store/keys.js';
import { PackBuilder } from '../objects/pack-builder.js';
import { Tasks } from '../parallel.js';
import { fieldsOf, isHeadName, isListOf, malformed, parseAdvertisement, parseDescription } from '../parse.js';
import { intactRecords, joinRecords } from '../records.js';
import { type Advertisement, checkKey, type Remote, type RemoteDescription, type Upload } from '../remote.js';
import type { Connection } from './connection.js';
import type { Answer, ServerProcess } from './server-process.js';

const BATCH_BYTES = 4 * 2 ** 20;
const BATCHES_IN_FLIGHT = 3;

/** An ordinary store as a remote, through `varve serve`. */
export class ServedStore implements Remote {
  readonly url: string;
  readonly #connection: Connection;
  #codec = new BlobCodec();
  #key: StoreKey | undefined;
  /** Set when the store is locked, and so cannot tell itself. */
  #pruned: Set<string> | undefined;
  #description: RemoteDescription | undefined;

  constructor(connection: Connection) {
    this.url = connection.address.url;
    this.#connection = connection;
  }

  async describe(): Promise<RemoteDescription> {
    this.#description ??= parseDescription(this.url, (await this.#connection.call('describe', [])).result);
    return this.#description;
  }

  /** A store is never empty. */
  async create(): Promise<void> {}

  async unlock(key: StoreKey | undefined): Promise<void> {
    checkKey(this.url, await this.describe(), key);
    this.#codec = new BlobCodec(key);
    this.#key = key;
    // The key goes to our own child, and never to another machine, which could be a bare remote in disguise.
    const args = this.#connection.address.kind === 'path' && key !== undefined ? [key.master] : [];
    const open = (server: ServerProcess): Promise<Answer> => server.call('open', args);
    await open((await this.#connection.session()).server);
    this.#connection.prepare = open;
  }

  async advertise(wantsSignatures: boolean): Promise<Advertisement> {
    const { result } = await this.#connection.call('advertise', [wantsSignatures]);
    const { sealed } = fieldsOf(result);
    if (!Array.isArray(sealed)) return parseAdvertisement(this.url, result);
    const coding = refCoding(this.#key);
    const refs = sealed
      .map(fieldsOf)
      .map(({ name, value }) => coding.ref({ name: String(name), value: String(value) }));
    this.#pruned = new Set(refs.map(({ name }) => name).filter((name) => name.startsWith(REF.pruned)));
    const heads = refs
      .filter(({ name }) => isHeadName(name))
      .map(({ name, value: id }) => [name, { id, sequence: 0 }]);
    const defaultBranch = refs.find(({ name }) => name === DEFAULT_BRANCH_REF)?.value;
    return parseAdvertisement(this.url, {
      heads: Object.fromEntries(heads),
      defaultBranch,
      bases: [],
      members: [],
    });
  }

  async read(hashes: Hash[]): Promise<Buffer> {
    return this.#verified(await this.#connection.call('readBlobs', [hashes]));
  }

  async readAround(hash: Hash, limit: number): Promise<Buffer> {
    return this.#verified(await this.#connection.call('readAround', [hash, limit]));
  }

  async missing(hashes: Hash[]): Promise<Hash[]> {
    return this.#hashes(await this.#connection.call('missing', [hashes]));
  }

  async pruned(ids: Hash[]): Promise<Hash[]> {
    const known = this.#pruned;
    if (known !== undefined) return ids.filter((id) => known.has(REF.pruned + id));
    return this.#hashes(await this.#connection.call('pruned', [ids]));
  }

  async keepFor(clone: string, ids: Hash[]): Promise<void> {
    await this.#connection.call('keepFor', [clone, ids]);
  }

  upload(): Upload {
    const batch = new PackBuilder();
    const sending = new Tasks(BATCHES_IN_FLIGHT);
    let server: ServerProcess | undefined;
    // The server keeps what it has taken in from its collector only while one connection lasts.
    const call = async (method: string, args: unknown[], body?: Buffer): Promise<Answer> => {
      server ??= (await this.#connection.session()).server;
      return present(server).call(method, args, body, method !== 'publish');
    };
    const send = (): Promise<void> => sending.start(() => call('receive', [], Buffer.concat(batch.take())));
    return {
      missing: async (hashes) => this.#hashes(await call('wanted', [hashes])),
      add: async (record) => {
        batch.add(record);
        if (batch.size >= BATCH_BYTES) await send();
      },
      publish: async (publication) => {
        await send();
        await sending.finish();
        await call('publish', [publication]);
      },
      end: () => sending.settle(),
    };
  }

  #verified({ body }: Answer): Buffer {
    return joinRecords(intactRecords(this.#codec, body));
  }

  #hashes({ result }: Answer): Hash[] {
    if (isListOf(result, isHash)) return result;
    throw malformed(this.url, 'answer');
  }
}
