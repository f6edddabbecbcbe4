import { statSync } from 'node:fs';
import { VarveError } from '../base/errors.js';
import type { RemoteSettings } from '../dag/remote-settings.js';
import type { StoreKey } from '../store/keys.js';
import { isStore } from '../store/store-directory.js';
import { type Address, parseAddress } from './address.js';
import type { Backend } from './backend/backend.js';
import { BundleFile } from './backend/bundle-file.js';
import { DirectoryBackend } from './backend/directory.js';
import { PATIENT, type Patience } from './backend/retry.js';
import { ServedBackend } from './backend/served.js';
import { DEFAULT_COST } from './config.js';
import { ObjectRemote } from './objects/object-remote.js';
import type { Site } from './objects/pack-reader.js';
import { type Member, noRemoteAt, type Remote } from './remote.js';
import { Connection } from './wire/connection.js';
import { ServedStore } from './wire/served-store.js';

/** For this long after a failure, a remote is tried last. */
const DISTRUST_MILLISECONDS = 300_000;

/** A directory, or a bundle if the path is a file. */
export function localBackend(path: string): Backend {
  return statSync(path, { throwIfNoEntry: false })?.isFile()
    ? BundleFile.open(path)
    : new DirectoryBackend(path);
}

/** Whether a remote may send us to another by its own word: only as far as we have gone already. */
function isAkin(from: Address, to: Address): boolean {
  if (from.kind !== 'ssh' || to.kind !== 'ssh') return from.kind === to.kind;
  return from.host === to.host && from.user === to.user && from.port === to.port;
}

/** Opens remotes by their URLs, each once, and knows in which order to ask them. */
export class Connector {
  /** The store's own remotes. Their costs count, and they may be read from on any remote's word. */
  known: Member[];
  /** Read directories through a child too. One on a hung network mount can then be given up on. */
  isolatesPaths = false;
  readonly #settings: RemoteSettings;
  readonly #patience: Patience;
  readonly #remotes = new Map<string, Promise<Remote>>();
  readonly #unlocked = new WeakSet<Remote>();
  readonly #sites = new Map<string, Site>();
  readonly #failedAt = new Map<string, number>();
  readonly #connections = new Map<string, Connection>();
  readonly #bare = new Map<string, ObjectRemote>();

  constructor(settings: RemoteSettings, known: Member[], patience: Patience = PATIENT) {
    this.#settings = settings;
    this.known = known;
    this.#patience = patience;
  }

  /** It may be an empty place, and is not unlocked. */
  remote(url: string): Promise<Remote> {
    const remote = this.#remotes.get(url) ?? this.#connect(parseAddress(url));
    this.#remotes.set(url, remote);
    return remote.catch((error) => {
      this.#remotes.delete(url);
      throw error;
    });
  }

  /** Ready to be read. */
  async open(url: string, key: StoreKey | undefined): Promise<Remote> {
    const remote = await this.remote(url);
    if (this.#unlocked.has(remote)) return remote;
    if ((await remote.describe()) === undefined) {
      // What comes back to an empty path, as when a disk is plugged in, may be a store or a bundle.
      if (this.#bare.get(url) === remote) await this.#forget(url);
      throw noRemoteAt(url);
    }
    await remote.unlock(key);
    this.#unlocked.add(remote);
    return remote;
  }

  async bare(url: string): Promise<ObjectRemote> {
    const remote = await this.remote(url);
    if (remote instanceof ObjectRemote) return remote;
    const hint = 'run the command in that store, with -C';
    throw new VarveError('refused', `${url} is a store, and not a bare remote`, hint);
  }

  /** The cheapest first, but those that failed of late last. */
  byPreference(urls: string[], members: Member[] = []): string[] {
    const costOf = (url: string): number =>
      [...this.known, ...members].find((member) => member.url === url)?.cost ?? DEFAULT_COST;
    const hasFailed = (url: string): number =>
      Number(performance.now() < (this.#failedAt.get(url) ?? -Infinity) + DISTRUST_MILLISECONDS);
    return [...new Set(urls)].sort((a, b) => hasFailed(a) - hasFailed(b) || costOf(a) - costOf(b));
  }

  noteFailure(url: string): void {
    this.#failedAt.set(url, performance.now());
  }

  mayFollow(from: string, to: string): boolean {
    return this.known.some(({ url }) => url === to) || isAkin(parseAddress(from), parseAddress(to));
  }

  async close(): Promise<void> {
    await Promise.all([...this.#connections.values()].map((connection) => connection.close()));
    await Promise.allSettled(this.#remotes.values());
    for (const url of [...this.#bare.keys()]) await this.#forget(url);
  }

  async #forget(url: string): Promise<void> {
    const remote = this.#bare.get(url);
    for (const map of [this.#bare, this.#remotes, this.#connections]) map.delete(url);
    await remote?.backend.close().finally(() => remote.close());
  }

  async #connect(address: Address): Promise<Remote> {
    const { url } = address;
    if (address.kind === 's3') {
      const { S3Backend } = await import('./backend/s3.js');
      return this.#overObjects(url, new S3Backend(address, this.#patience));
    }
    if (address.kind === 'path' && !this.isolatesPaths && !isStore(address.path))
      return this.#overObjects(url, localBackend(address.path));
    const connection = this.#connections.get(url) ?? new Connection(address, this.#settings, this.#patience);
    this.#connections.set(url, connection);
    const session = await connection.session();
    return session.isStore
      ? new ServedStore(connection)
      : this.#overObjects(url, new ServedBackend(connection));
  }

  #overObjects(url: string, backend: Backend): ObjectRemote {
    const remote = new ObjectRemote(url, backend, (members) => {
      const others = members.map((member) => member.url).filter((other) => this.mayFollow(url, other));
      return this.byPreference([url, ...others], members).map((each) => this.#site(each));
    });
    this.#bare.set(url, remote);
    return remote;
  }

  #site(url: string): Site {
    const site = this.#sites.get(url) ?? {
      backend: async () => (await this.bare(url)).backend,
      failed: () => this.noteFailure(url),
    };
    this.#sites.set(url, site);
    return site;
  }
}
