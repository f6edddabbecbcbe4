// check on a bare remote, and its repair from a store that has what the remote lost.
import { codeOf, present, reasonOf, VarveError } from '../../base/errors.js';
import type { VersionStore } from '../../dag/version-store.js';
import type { BlobCodec } from '../../store/blob-codec.js';
import { type Hash, shortHash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';
import type { Meter } from '../download.js';
import type { Fetcher } from '../fetcher.js';
import { HashQueue } from '../hash-queue.js';
import { Neighbourhood } from '../neighbourhood.js';
import { Catalog } from '../objects/catalog.js';
import { packObject } from '../objects/segment.js';
import { inParallel } from '../parallel.js';
import { intactRecords } from '../records.js';
import { checkHead } from '../trust/heads.js';
import { trustedKeys } from '../trust/peers.js';
import type { Group, Holder } from './group.js';
import { badEntries, Repacker, readIntactPack } from './packs.js';
import { readOnlyStore, remoteVersions } from './remote-history.js';

const MAX_LISTED = 100;
const PARALLEL_PACKS = 4;

export interface RemoteCheckOptions {
  readData: boolean;
  repair: boolean;
  meter?: Meter | undefined;
}

export interface RemoteFindings {
  packs: number;
  versions: number;
  /** The first of those that remain, as sentences. */
  problems: string[];
  problemCount: number;
  /** The first of those that the repair has mended. */
  mended: string[];
}

class RemoteCheck {
  readonly findings: RemoteFindings = { packs: 0, versions: 0, problems: [], problemCount: 0, mended: [] };
  readonly #versions: VersionStore;
  readonly #group: Group;
  readonly #options: RemoteCheckOptions;
  readonly #codec: BlobCodec;
  /** In the end, only the entries that are good. */
  #catalog = new Catalog();
  readonly #ids = new HashQueue();
  readonly #nodes = new HashQueue();
  /** Blobs that the remote has lost, and this store can give. */
  readonly #replaced = new HashQueue();
  #isIndexWrong = false;

  constructor(versions: VersionStore, group: Group, options: RemoteCheckOptions) {
    this.#versions = versions;
    this.#group = group;
    this.#options = options;
    this.#codec = present(group.holders[0]).remote.manifest.codec;
  }

  async run(fetcher: Fetcher): Promise<void> {
    for (const holder of this.#group.holders) await this.#checkHeads(holder);
    if (!(await this.#loadIndex())) return;
    const [packs, { meter, readData }] = [this.#catalog.packs(), this.#options];
    if (meter !== undefined && readData) {
      for (const [pack, size] of packs)
        meter.totalBytes = (meter.totalBytes ?? 0) + size * this.#group.holdersOf(pack).length;
    }
    await inParallel(PARALLEL_PACKS, packs, ([pack, size]) => this.#checkPack(pack, size));
    this.#checkVersions(fetcher);
    if (!this.#options.repair || !(this.#isIndexWrong || this.#replaced.size > 0)) return;
    const copies = Math.max(1, present(this.#group.holders[0]).state.copies);
    const repacker = new Repacker(this.#group.holders.slice(0, copies), this.#catalog);
    for (const hash of this.#replaced) {
      const isStructure = this.#nodes.has(hash) || this.#ids.has(hash);
      await repacker.add(this.#versions.store.record(hash), isStructure ? 'structure' : 'data');
    }
    await repacker.finish();
    await this.#group.replaceIndex(this.#catalog, true);
    if (this.#replaced.size > 0) this.#report(`${this.#replaced.size} lost blobs were sent again`, true);
  }

  close(): void {
    for (const part of [this.#catalog, this.#ids, this.#nodes, this.#replaced]) part.close();
  }

  #report(problem: string, isMended = false): void {
    const list = isMended ? this.findings.mended : this.findings.problems;
    if (list.length < MAX_LISTED) list.push(problem);
    if (!isMended) this.findings.problemCount++;
  }

  async #checkHeads({ name, remote, state }: Holder): Promise<void> {
    const { path, remotes } = this.#versions.access;
    const remoteId = present(await remote.describe()).id;
    const origin = { place: `of ${name}`, remoteId, trusted: trustedKeys(path, remotes?.keyFile) };
    for (const [ref, head] of Object.entries(state.heads)) {
      try {
        checkHead(origin, ref, head);
      } catch (error) {
        if (!(error instanceof VarveError)) throw error;
        this.#report(error.message);
      }
    }
  }

  /** Packs describe themselves, so a repair makes the index anew from them. */
  async #loadIndex(): Promise<boolean> {
    try {
      await this.#group.loadIndex(this.#catalog);
      return true;
    } catch (error) {
      if (codeOf(error) !== 'damaged') throw error;
      this.#report(reasonOf(error), this.#options.repair);
      if (!this.#options.repair) return false;
    }
    this.#catalog.close();
    this.#catalog = new Catalog();
    for (const { remote, packs } of this.#group.holders) {
      await inParallel(PARALLEL_PACKS, packs.keys(), async (pack) => {
        const bytes = (await remote.backend.read(packObject(pack))) ?? Buffer.alloc(0);
        for (const { hash, offset, record } of intactRecords(this.#codec, bytes)) {
          this.#catalog.add({ hash, pack, offset, length: record.length });
        }
        this.#options.meter?.add(bytes.length);
      });
    }
    await this.#group.replaceIndex(this.#catalog, true);
    return true;
  }

  async #checkPack(pack: string, size: number): Promise<void> {
    const { readData, repair, meter } = this.#options;
    const holders = this.#group.holdersOf(pack);
    this.findings.packs++;
    if (holders.length > 0 && !readData && this.#group.holdersOf(pack, size).length === holders.length)
      return;
    const entries = this.#catalog.inPack(pack);
    let lost = entries;
    const spoilt: Holder[] = [];
    for (const holder of holders) {
      const bytes = (await holder.remote.backend.read(packObject(pack))) ?? Buffer.alloc(0);
      const bad = new Set(badEntries(this.#codec, bytes, entries));
      if (bad.size > 0) spoilt.push(holder);
      lost = lost.filter((entry) => bad.has(entry));
      meter?.add(bytes.length);
    }
    for (const entry of lost) this.#catalog.remove(entry);
    this.#isIndexWrong ||= lost.length > 0;
    if (holders.length === 0) this.#report(`pack ${pack} is missing`, repair);
    const sound = repair && spoilt.length > 0 ? await readIntactPack(holders, pack, entries) : undefined;
    for (const { name, remote } of spoilt) {
      if (sound !== undefined) await remote.backend.write(packObject(pack), sound);
      this.#report(`pack ${pack} is damaged in ${name}`, repair);
    }
  }

  /** Whether the blob is in the remote, or will be once the repair is done. */
  #has(hash: Hash): boolean {
    if (this.#catalog.copies(hash).length > 0 || this.#replaced.has(hash)) return true;
    return this.#replace(hash) !== undefined;
  }

  #replace(hash: Hash): Buffer | undefined {
    const { store } = this.#versions;
    if (!this.#options.repair) return undefined;
    const record = store.has(hash) ? store.record(hash) : store.cachedRecord(hash);
    if (record === undefined) return undefined;
    if (!this.#replaced.add(hash)) return record;
    for (const entry of this.#catalog.copies(hash)) this.#catalog.remove(entry);
    return record;
  }

  #checkVersions(fetcher: Fetcher): void {
    const neighbours = new Neighbourhood(fetcher, present(this.#group.holders[0]).url);
    const recordOf = (hash: Hash): Buffer | undefined => {
      const isListed = this.#catalog.copies(hash).length > 0;
      return (
        (isListed ? (neighbours.near(hash) ?? neighbours.fetch(hash)) : undefined) ?? this.#replace(hash)
      );
    };
    const store = readOnlyStore(this.#codec, recordOf, (hash) => this.#has(hash));
    const reading = { store, codec: this.#codec, catalog: this.#catalog };
    let sound: Hash | undefined;
    for (const { id, read, prunedMark } of remoteVersions(this.#group, reading, this.#ids, true)) {
      this.findings.versions++;
      let problem: string | undefined;
      try {
        const { root } = read();
        if (prunedMark === undefined) problem = this.#treeProblem(store, root, sound);
        if (prunedMark === undefined && problem === undefined) sound = root;
      } catch (error) {
        if (codeOf(error) !== 'damaged') throw error;
        problem = reasonOf(error);
      }
      if (problem !== undefined) this.#report(`in version ${shortHash(id)}, ${problem}`);
    }
  }

  /** Each tree is checked by how it differs from the last sound one. */
  #treeProblem(store: Store, root: Hash, sound: Hash | undefined): string | undefined {
    const { scheme } = this.#versions;
    const lost = new Set<Hash>();
    const node = (hash: Hash): boolean => this.#nodes.add(hash) || true;
    const data = (hash: Hash): void => void (this.#has(hash) || lost.size >= MAX_LISTED || lost.add(hash));
    scheme.walk(store, root, { node, data }, sound);
    const [first] = lost;
    if (first !== undefined)
      return `blob ${shortHash(first)} is missing${lost.size > 1 ? ', with others' : ''}`;
    const [problem] = scheme.validate(store, root, sound);
    return problem;
  }
}

/** For a repair the group is leased, and none of its members is missing. */
export async function checkGroup(
  versions: VersionStore,
  fetcher: Fetcher,
  group: Group,
  options: RemoteCheckOptions,
): Promise<RemoteFindings> {
  const check = new RemoteCheck(versions, group, options);
  try {
    await check.run(fetcher);
    return check.findings;
  } finally {
    check.close();
  }
}
