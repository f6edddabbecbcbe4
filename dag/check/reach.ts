import type { Statement } from '../../base/database.js';
import { damageIn, unlessDamaged } from '../../base/database-health.js';
import { codeOf, reasonOf } from '../../base/errors.js';
import type { Findings, Meter } from '../../store/check/findings.js';
import { type Hash, hashBytes, shortHash } from '../../store/hash.js';
import type { VersionStore } from '../version-store.js';

/** What is kept of each node. */
const STATE = { damaged: 0, whole: 1, partlyRemote: 2 };

/**
 * Finds out which roots reach a blob that the store cannot give. Each node's answer is kept, so a node that a
 * thousand versions share is read once.
 */
export class Reach {
  /** Counts up whenever a lazy clone turns out to need something from its remotes. */
  remoteParts = 0;
  /** Why the remotes could not be asked, if so. What the store lacks is then taken to be there. */
  remoteFailure: string | undefined;
  readonly #versions: VersionStore;
  readonly #findings: Findings;
  readonly #meter: Meter;
  readonly #known: Statement<[Buffer], number>;
  readonly #remember: Statement<[Buffer, number]>;

  constructor(versions: VersionStore, findings: Findings, meter: Meter) {
    this.#versions = versions;
    this.#findings = findings;
    this.#meter = meter;
    const { scratch } = findings;
    scratch.exec('CREATE TABLE nodes (hash PRIMARY KEY, isWhole) WITHOUT ROWID');
    this.#known = scratch.prepare<[Buffer], number>('SELECT isWhole FROM nodes WHERE hash = ?').pluck();
    this.#remember = scratch.prepare('INSERT OR REPLACE INTO nodes VALUES (?, ?)');
  }

  /** The blob's bytes. Without them it is noted as lost. */
  read(hash: Hash): Buffer | undefined {
    const bytes = unlessDamaged(() => this.#versions.store.get(hash));
    if (bytes === undefined) this.#findings.markLost(hash);
    else this.#meter.add(bytes.length);
    return bytes;
  }

  /** Whether a blob that refers to nothing is there, as far as the packs were checked. */
  hasData(hash: Hash): boolean {
    const isListed =
      !this.#findings.isUnreadable(hash) && unlessDamaged(() => this.#versions.store.isIndexed(hash));
    // A blob with one bad record may have a good one in another pack.
    return isListed || this.#isRemote(hash) || this.read(hash) !== undefined;
  }

  /** Whether an earlier walk found all under this node in place. */
  isKnownWhole(node: Hash): boolean {
    const known = this.#known.get(hashBytes(node));
    return known === undefined ? this.#isRemote(node) : known !== STATE.damaged;
  }

  /** Every node that was read. */
  *nodes(): Generator<Hash> {
    yield* this.#findings.scratch.prepare<[], Hash>('SELECT lower(hex(hash)) FROM nodes').pluck().iterate();
  }

  /** Whether all that the root needs is there. */
  isWhole(root: Hash): boolean {
    const { scheme, store } = this.#versions;
    let faults = 0;
    /** For each node being walked, the counts as they were when it was entered. */
    const open: [faults: number, remoteParts: number][] = [];
    const malformed = damageIn(() =>
      scheme.walk(store, root, {
        node: (hash) => {
          const known = this.#known.get(hashBytes(hash));
          if (known === undefined && this.#isRemote(hash)) return false;
          if (known === undefined && this.read(hash) !== undefined)
            return open.push([faults, this.remoteParts]) > 0;
          if (known === STATE.partlyRemote) this.remoteParts++;
          else if (known !== STATE.whole) faults++;
          return false;
        },
        leave: (hash) => {
          const [faultsBefore, partsBefore] = open.pop() ?? [];
          const state = partsBefore === this.remoteParts ? STATE.whole : STATE.partlyRemote;
          this.#remember.run(hashBytes(hash), faultsBefore === faults ? state : STATE.damaged);
        },
        data: (hash) => {
          if (!this.hasData(hash)) faults++;
        },
      }),
    );
    if (malformed !== undefined)
      this.#findings.report('tree', `the tree ${shortHash(root)} is malformed: ${malformed}`);
    return faults === 0 && malformed === undefined;
  }

  /** Whether a lazy clone lacks the blob and a remote lists it. It is not fetched. */
  #isRemote(hash: Hash): boolean {
    const { store } = this.#versions;
    if (store.absent === undefined || unlessDamaged(() => store.isIndexed(hash)) !== false) return false;
    try {
      if (this.remoteFailure === undefined && store.absent.missing([hash]).length > 0) return false;
    } catch (error) {
      if (codeOf(error) !== 'unavailable') throw error;
      this.remoteFailure = reasonOf(error);
    }
    this.remoteParts++;
    return true;
  }
}
