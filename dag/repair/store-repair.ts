import { mkdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { damageIn, databaseProblem, unlessDamaged } from '../../base/database-health.js';
import { VarveError } from '../../base/errors.js';
import type { Scheme } from '../../scheme/scheme.js';
import { BlobIndex } from '../../store/blob-index.js';
import { type Meter, NO_METER } from '../../store/check/findings.js';
import type { Depth } from '../../store/check/packs.js';
import { type Hash, shortHash } from '../../store/hash.js';
import { removeDatabase } from '../../store/repair/files.js';
import { PackRepair } from '../../store/repair/pack-repair.js';
import { rebuildIndex } from '../../store/repair/rebuild-index.js';
import { sparesPath } from '../../store/spares.js';
import type { CheckOptions, Inspection, StoreCheck } from '../check/store-check.js';
import { REF, refTarget } from '../ref-names.js';
import { refFileProblems } from '../ref-pair.js';
import type { StoreAccess, VersionStore } from '../version-store.js';
import type { BlobSource } from './blob-source.js';
import { fetchLost } from './fetch-lost.js';
import { mendDescription, mendRefs, type OnMended, whenAlone } from './heal.js';
import { salvageRefs } from './salvage-refs.js';

export interface RepairOptions {
  /** Every blob is read in any case. This adds the second hash. */
  readData?: boolean | undefined;
  meter?: Meter | undefined;
  /** Asked in order for whatever the store itself cannot give back. */
  sources?: readonly BlobSource[];
  onMended: OnMended;
  /** Hears of what has to wait until nothing else has the store or the branch open. */
  onBlocked(what: string): void;
}

/** What depends on the Scheme. */
export interface Repairable<Check extends StoreCheck> {
  scheme: Scheme<never>;
  check(options: CheckOptions): Check;
  /** Gives up what is lost for good, so that work can go on. Returns whether it changed anything. */
  salvage(check: Check): boolean;
}

/** What follows a check. A function replaces a database, which it can do only once the check has closed it. */
type Next = 'done' | 'again' | (() => void);

/** Each round uncovers at least a level of the trees. On a disk that loses what is written, they would never end. */
const MAX_ROUNDS = 40;

const blobs = (count: number): string => `${count} ${count === 1 ? 'blob' : 'blobs'}`;

/**
 * Checks, mends what it found, and checks again, since one loss can hide another. Each step leaves a store that is
 * no worse than before, so it may be killed at any moment. The caller keeps the collector out.
 */
export class StoreRepair<Check extends StoreCheck> {
  readonly #access: StoreAccess;
  readonly #subject: Repairable<Check>;
  readonly #options: RepairOptions;
  readonly #meter: Meter;
  /** The steps that have been tried, and would do no better a second time. */
  readonly #tried = new Set<string>();
  #hasReadData = false;
  #areSparesDamaged = false;

  constructor(access: StoreAccess, subject: Repairable<Check>, options: RepairOptions) {
    this.#access = access;
    this.#subject = subject;
    this.#options = options;
    this.#meter = options.meter ?? NO_METER;
  }

  /** Returns the last check, which says what is still lost. The caller closes it. */
  async run(): Promise<Check> {
    this.#mendWhatOpeningNeeds();
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const fullDepth: Depth = this.#options.readData ? 'two hashes' : 'data';
      const check = this.#subject.check({
        depth: this.#hasReadData ? 'headers' : fullDepth,
        meter: this.#meter,
      });
      let next: Next = 'again';
      try {
        next = await this.#mend(check);
      } finally {
        if (next !== 'done') check.close();
      }
      if (next === 'done') return check;
      if (next !== 'again') next();
    }
    const message = `the repair of ${this.#access.path} keeps finding more damage`;
    throw new VarveError(
      'damaged',
      message,
      'check the disk, or copy the store to another, and repair it again',
    );
  }

  #isFirstTry(step: string): boolean {
    return this.#tried.size < this.#tried.add(step).size;
  }

  #alone(what: string, work: () => void): void {
    if (!whenAlone(this.#access.path, work)) this.#options.onBlocked(what);
  }

  #mendWhatOpeningNeeds(): void {
    const { path } = this.#access;
    const { onMended } = this.#options;
    mendDescription(path, onMended);
    mkdirSync(join(path, 'packs'), { recursive: true });
    const index = join(path, 'index.db');
    if (databaseProblem(index) ?? damageIn(() => new BlobIndex(index).close())) this.#rebuildIndex();
    const refFaults = (): number => refFileProblems(join(path, 'refs.db')).size;
    if (refFaults() === 0) return;
    this.#alone('replace a file of refs', () => {
      if (refFaults() === 2) salvageRefs(this.#access, this.#subject.scheme, onMended);
      mendRefs(path, onMended);
    });
  }

  #rebuildIndex(): void {
    this.#tried.add('index');
    this.#alone('rebuild index.db', () => {
      rebuildIndex(this.#access, this.#meter);
      this.#options.onMended('rebuilt index.db from the packs');
    });
  }

  /** Takes the first step that applies. Those that give something up come last. */
  async #mend(check: Check): Promise<Next> {
    const { findings, inspection } = check;
    const { path } = this.#access;
    const discard = (file: string) => (): void =>
      this.#alone(`rebuild ${basename(file)}`, () => {
        removeDatabase(file);
        this.#options.onMended(`rebuilt ${basename(file)}`);
      });
    if (findings.has('index') && this.#isFirstTry('index')) return () => this.#rebuildIndex();
    if (findings.has('index') || inspection === undefined) return 'done';
    this.#hasReadData = true;
    this.#areSparesDamaged ||= findings.has('spares');
    if (this.#mendPacks(check) || this.#restoreFromSpares(check, inspection)) return 'again';
    if (findings.lostCount > 0 && (await this.#fetch(check, inspection.versions))) return 'again';
    if (this.#areSparesDamaged && this.#isFirstTry('spares')) return discard(sparesPath(path));
    if (findings.has('ancestry') && this.#isFirstTry('ancestry')) return discard(join(path, 'ancestry.db'));
    if (this.#dropLostHeads(inspection.versions)) return 'again';
    if (this.#isFirstTry('salvage') && this.#subject.salvage(check)) return 'again';
    this.#refill(inspection);
    return 'done';
  }

  #mendPacks({ findings }: Check): boolean {
    const { onMended } = this.#options;
    const packs = findings.damagedPacks.filter((name) => this.#isFirstTry(name));
    const isIncomplete = findings.lostCount > 0 || findings.has('pack');
    if (packs.length === 0 && !(isIncomplete && this.#isFirstTry('search'))) return false;
    const repair = new PackRepair(this.#access, this.#meter);
    try {
      if (packs.length > 0) {
        repair.mend(packs, onMended);
        return true;
      }
      const count = repair.completeIndex();
      if (count > 0) onMended(`listed ${blobs(count)} that the packs hold and the index lacked`);
      return count > 0;
    } finally {
      repair.close();
    }
  }

  #restoreFromSpares({ findings }: Check, { versions: { store } }: Inspection<VersionStore>): boolean {
    let count = 0;
    for (const hash of findings.unreadable()) {
      const bytes = store.has(hash) ? undefined : unlessDamaged(() => store.get(hash));
      if (bytes !== undefined && store.put(bytes) === hash) count++;
    }
    store.commit();
    if (count > 0) this.#options.onMended(`restored ${blobs(count)} from spare.db`);
    return count > 0;
  }

  async #fetch({ findings }: Check, { store }: VersionStore): Promise<boolean> {
    const isAnyLeft = (): boolean => {
      for (const hash of findings.lost()) if (!store.has(hash)) return true;
      return false;
    };
    let hasFetched = false;
    for (const source of this.#options.sources ?? []) {
      if (!isAnyLeft()) break;
      this.#meter.begin(`Fetching from ${source.name}`, 'blob');
      const count = await fetchLost(store, source, findings.lost(), this.#meter);
      if (count > 0) this.#options.onMended(`fetched ${blobs(count)} from ${source.name}`);
      hasFetched ||= count > 0;
    }
    return hasFetched;
  }

  /** A branch whose newest version cannot be read takes no more snapshots, so it goes back to one that can. */
  #dropLostHeads(versions: VersionStore): boolean {
    const { refs, history } = versions;
    const isReadable = (id: string | undefined): boolean =>
      id !== undefined && damageIn(() => history.read(id as Hash)) === undefined;
    const isUsable = (id: string | undefined): boolean => isReadable(id) && !versions.isPruned(id as Hash);
    // The index outlasts a version, and undo entries expire.
    const ancestor = (lost: Hash): Hash | undefined => {
      const ancestry = history.ancestry();
      let id = ancestry.has(lost) ? lost : undefined;
      while (id !== undefined && !isUsable(id)) [id] = ancestry.parentsOf(id);
      return id;
    };
    const earlier = (name: string): string | undefined => {
      for (const { changes } of refs.operations()) {
        const change = changes.find((each) => each.name === name && isUsable(each.before));
        if (change !== undefined) return change.before;
      }
      return undefined;
    };
    const lost = [...refs.list(REF.head)].filter(({ value }) => !isReadable(value));
    for (const { name, value } of lost) {
      const branch = name.slice(REF.head.length);
      const after = unlessDamaged(() => ancestor(value as Hash)) ?? earlier(name);
      const target = after === undefined ? 'no version' : shortHash(after as Hash);
      const description = `moved branch ${branch} from the lost version ${shortHash(value as Hash)} to ${target}`;
      versions.commit([{ name, before: value, after }], { kind: 'repair', description, branch });
      this.#options.onMended(description);
    }
    return lost.length > 0;
  }

  /** Fills the ancestry index and the spares, where they fall short. */
  #refill({ versions, reach, history }: Inspection<VersionStore>): void {
    for (const { name, value } of versions.refs.list('')) {
      if (refTarget(name) === 'version') damageIn(() => versions.history.ancestry([value as Hash]));
    }
    for (const hashes of [history.readable(), reach.nodes()]) versions.store.keepSpares(hashes);
  }
}
