import { basename, join } from 'node:path';
import { damageIn, databaseProblem, isDamage } from '../../base/database-health.js';
import { codeOf, damaged, reasonOf } from '../../base/errors.js';
import type { AbsentBlobs } from '../../store/absent-blobs.js';
import { Findings, type Meter, NO_METER } from '../../store/check/findings.js';
import { checkPacks, type Depth, type PackTotals } from '../../store/check/packs.js';
import { checkSpares } from '../../store/check/spares.js';
import { unsoundDescriptions } from '../../store/description-file.js';
import { shortHash } from '../../store/hash.js';
import { readSettings } from '../../store/settings.js';
import { refFileProblems } from '../ref-pair.js';
import type { StoreAccess, VersionStore } from '../version-store.js';
import { ancestryProblem } from './ancestry-check.js';
import { HistoryCheck } from './history-check.js';
import { Reach } from './reach.js';

export interface CheckOptions {
  depth?: Depth | undefined;
  meter?: Meter | undefined;
}

/** What a check could see once the store was open. */
export interface Inspection<Opened extends VersionStore> {
  versions: Opened;
  reach: Reach;
  history: HistoryCheck;
}

/** To a check, a blob that a lazy clone lacks and no remote lists is lost, and not merely out of reach. */
const tellingLoss = (absent: AbsentBlobs): AbsentBlobs => ({
  mayWait: true,
  cached: (hash, isStructure) => absent.cached(hash, isStructure),
  missing: (hashes) => absent.missing(hashes),
  close: () => absent.close(),
  fetch(hash, isStructure) {
    if (absent.missing([hash]).length > 0) throw damaged(`blob ${shortHash(hash)} is in no remote either`);
    return absent.fetch(hash, isStructure);
  },
});

/** One check of a store of any Scheme. It only marks damaged packs, and other processes may write meanwhile. */
export class StoreCheck<Opened extends VersionStore = VersionStore> {
  readonly findings = new Findings();
  totals: PackTotals = { packs: 0, blobs: 0, bytes: 0 };
  /** Undefined when the store is too damaged to open. */
  inspection: Inspection<Opened> | undefined;

  /** `open` must not mend anything, or the check would not see it. */
  run(access: StoreAccess, open: () => Opened, { depth = 'headers', meter = NO_METER }: CheckOptions): void {
    const { findings } = this;
    const { path } = access;
    this.#checkFiles(path);
    const failure = damageIn(() => {
      const versions = open();
      versions.store.onSpareRead = (hash) => {
        findings.markUnreadable(hash);
        findings.report('pack', `blob ${shortHash(hash)} can only be read from its spare`);
      };
      const { absent } = versions.store;
      versions.store.absent = absent && tellingLoss(absent);
      const reach = new Reach(versions, findings, meter);
      this.inspection = { versions, reach, history: new HistoryCheck(versions, findings, reach) };
    });
    if (this.inspection === undefined) {
      findings.report(findings.has('refs') ? 'refs' : 'index', `the store does not open: ${failure}`);
      return;
    }
    const { versions, history } = this.inspection;
    // Refs before the index: a blob is listed before any ref needs it.
    history.readRefs();
    this.totals = checkPacks(access, findings, depth, meter);
    for (const pack of findings.damagedPacks) versions.store.suspects.add(pack);
    checkSpares(access, findings, depth !== 'headers');
    meter.begin('Checking trees', 'node');
    history.run();
    const problem = ancestryProblem(join(path, 'ancestry.db'), versions.history, meter);
    if (problem !== undefined) findings.report('ancestry', `ancestry.db is damaged: ${problem}`);
  }

  close(): void {
    this.inspection?.versions.close();
    this.findings.close();
  }

  /** For a file that people may edit, and that only they can put right. */
  protected checkSettings(read: () => unknown): void {
    try {
      read();
    } catch (error) {
      if (codeOf(error) !== 'refused' && !isDamage(error)) throw error;
      this.findings.report('settings', reasonOf(error));
    }
  }

  #checkFiles(store: string): void {
    const { findings } = this;
    for (const { name, state } of unsoundDescriptions(store))
      findings.report('description', `${name} is ${state}`);
    const problem = databaseProblem(join(store, 'index.db'));
    if (problem !== undefined) findings.report('index', `index.db is damaged: ${problem}`);
    for (const [path, fault] of refFileProblems(join(store, 'refs.db'))) {
      findings.report('refs', `${basename(path)} is damaged: ${fault}`);
    }
    this.checkSettings(() => readSettings(store));
  }
}
