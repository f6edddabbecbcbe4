import { isDamage } from '../../base/database-health.js';
import { reasonOf, VarveError } from '../../base/errors.js';
import { HashSet } from '../../store/collection/hash-set.js';
import type { Hash } from '../../store/hash.js';
import type { VersionStore } from '../version-store.js';
import type { Root } from './roots.js';

/** Finds the blobs that roots reach. Marks only ever grow, so marking again costs only what is new. */
export class Marker {
  // Taking a stranger for a node would skip what lies under it, so those sets keep more bits than anyone can match.
  readonly #nodes = new HashSet(4);
  readonly #versionIds = new HashSet(4);
  readonly #data = new HashSet(2);
  readonly #versions: VersionStore;
  readonly #skipsDamage: boolean;
  readonly #onBlob: ((hash: Hash) => void) | undefined;
  #pruned: ReadonlySet<Hash> = new Set();
  /** Counts the absent blobs met under roots that may be partial. */
  #gaps = 0;
  /** How many blobs were passed over because they could not be read. */
  unreadable = 0;

  /** `onBlob` hears of each blob once. */
  constructor(versions: VersionStore, skipsDamage: boolean, onBlob?: (hash: Hash) => void) {
    this.#versions = versions;
    this.#skipsDamage = skipsDamage;
    this.#onBlob = onBlob;
  }

  has(hash: Hash): boolean {
    return this.#data.has(hash) || this.#nodes.has(hash) || this.#versionIds.has(hash);
  }

  hasVersion(id: Hash): boolean {
    return this.#versionIds.has(id);
  }

  hasRoot(root: Hash): boolean {
    return this.#nodes.has(root);
  }

  /** The versions whose trees are left out. One that is no longer among them gets its tree marked after all. */
  setPruned(pruned: ReadonlySet<Hash>): void {
    const earlier = this.#pruned;
    this.#pruned = pruned;
    for (const id of earlier) {
      if (!pruned.has(id) && this.hasVersion(id)) this.#markTree(this.#versions.history.read(id).root, true);
    }
  }

  /** Throws when something cannot be read, since whatever it refers to would look unused. */
  mark({ holder, target, hash, mayBePartial }: Root): void {
    try {
      if (target === 'blob') this.#add(this.#data, hash);
      else if (target === 'root') this.#markTree(hash, mayBePartial);
      else if (target === 'version') this.#markHistory(hash, mayBePartial);
      else if (this.#isReadable(hash, mayBePartial)) {
        this.#markTree(this.#versions.history.read(hash).root, mayBePartial || this.#pruned.has(hash));
      }
    } catch (error) {
      if (!isDamage(error)) throw error;
      const message = `cannot tell what ${holder.kind} ${holder.name} needs: ${reasonOf(error)}`;
      const hint = 'run `varve check --repair`; `varve gc --despite-damage` gives up what the damage hides';
      throw new VarveError('damaged', message, hint, error);
    }
  }

  #markHistory(tip: Hash, mayBePartial: boolean): void {
    const [waiting, doubtful, gaps] = [[tip], new Set<Hash>(), this.#gaps];
    for (let id = waiting.pop(); id !== undefined; id = waiting.pop()) {
      if (this.#versionIds.has(id) || doubtful.has(id) || !this.#isReadable(id, mayBePartial)) continue;
      const { root, parents } = this.#versions.history.read(id);
      this.#add(mayBePartial ? this.#data : this.#versionIds, id);
      if (mayBePartial) doubtful.add(id);
      if (!this.#pruned.has(id)) this.#markTree(root, mayBePartial);
      waiting.push(...parents);
    }
    if (this.#gaps === gaps) for (const id of doubtful) this.#versionIds.add(id);
  }

  /** A node with a gap under it is kept, but not as done with: a fetch may fill the gap, and then name it. */
  #markTree(root: Hash, mayBePartial: boolean): void {
    if (this.#nodes.has(root)) return;
    const { scheme, store } = this.#versions;
    const gapsBefore = new Map<Hash, number>();
    scheme.walk(store, root, {
      node: (hash) => {
        // What lies under a node that a lazy clone lacks is in its remotes too, and can be fetched again.
        if (store.absent !== undefined && !store.isIndexed(hash)) return false;
        if (this.#nodes.has(hash) || !this.#isReadable(hash, mayBePartial)) return false;
        this.#add(mayBePartial ? this.#data : this.#nodes, hash);
        if (mayBePartial) gapsBefore.set(hash, this.#gaps);
        return true;
      },
      leave: (hash) => {
        if (gapsBefore.get(hash) === this.#gaps) this.#nodes.add(hash);
        gapsBefore.delete(hash);
      },
      data: (hash) => this.#add(this.#data, hash),
    });
  }

  #add(set: HashSet, hash: Hash): boolean {
    if (this.#onBlob !== undefined && !this.has(hash)) this.#onBlob(hash);
    return set.add(hash);
  }

  /** False for a blob to pass over. One that must be there is left to fail when it is read. */
  #isReadable(hash: Hash, mayBeAbsent: boolean): boolean {
    const { store } = this.#versions;
    if (mayBeAbsent && !store.isIndexed(hash)) {
      this.#gaps++;
      return false;
    }
    try {
      if (this.#skipsDamage) store.get(hash);
      return true;
    } catch (error) {
      if (!isDamage(error)) throw error;
      this.unreadable++;
      return false;
    }
  }
}
