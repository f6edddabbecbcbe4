import { VarveError } from '../base/errors.js';
import { scratchDatabase } from '../base/scratch-database.js';
import { REF } from '../dag/ref-names.js';
import type { RefChange } from '../dag/refs.js';
import type { Version } from '../dag/version.js';
import type { VersionStore } from '../dag/version-store.js';
import type { BlobVisitor } from '../scheme/scheme.js';
import { type Hash, shortHash } from '../store/hash.js';
import { HashQueue } from './hash-queue.js';
import { inBatches } from './parallel.js';
import { type KnownVersions, knownVersions } from './tracking.js';

const BATCH = 1000;

/**
 * Versions on their way into a store. Nothing may point at them until they are found, their trees are stored, and
 * `validate` has passed.
 */
export class Arrival {
  readonly known: KnownVersions;
  readonly #versions: VersionStore;
  readonly #origin: string;
  readonly #new = new HashQueue();
  readonly #database = scratchDatabase(
    'CREATE TABLE versions (generation, id, PRIMARY KEY (generation, id)) WITHOUT ROWID',
  );
  readonly #pruned = new Set<Hash>();
  #heads = new Set<Hash>();

  /** `origin` names where they come from, for messages. */
  constructor(versions: VersionStore, origin: string, known = knownVersions(versions)) {
    this.#versions = versions;
    this.#origin = origin;
    this.known = known;
  }

  get count(): number {
    return this.#new.size;
  }

  /** Goes back from the heads to what the store has. `obtain` must put a blob in the store, or throw. */
  find(heads: Hash[], obtain: (id: Hash) => void): void {
    const { history } = this.#versions;
    const add = this.#database.prepare('INSERT INTO versions VALUES (?, ?)');
    this.#heads = new Set(heads);
    for (const id of heads) if (!this.known.has(id) || this.#versions.isPruned(id)) this.#new.add(id);
    for (const id of this.#new) {
      obtain(id);
      const { generation, parents } = history.read(id);
      add.run(generation, id);
      for (const parent of parents) if (!this.known.has(parent)) this.#new.add(parent);
    }
    for (const { id, generation, parents, scheme } of this.#inOrder()) {
      const highest = parents.reduce((most, parent) => Math.max(most, history.read(parent).generation), 0);
      if (generation !== highest + 1) throw this.#refusal(id, 'its generation is wrong');
      if (scheme !== this.#versions.scheme.name) throw this.#refusal(id, `it holds "${scheme}" data`);
    }
  }

  /** `among` picks those that come without their trees. A head never does. */
  async notePruned(among: (ids: Hash[]) => Promise<Hash[]> | Hash[]): Promise<void> {
    for (const ids of inBatches(BATCH, this.#new)) {
      for (const id of await among(ids)) if (this.#new.has(id) && !this.#heads.has(id)) this.#pruned.add(id);
    }
  }

  /** Names the blobs that the new trees need, and that older ones may not have. */
  walk(visitor: BlobVisitor): void {
    const { scheme, store } = this.#versions;
    for (const { root, since } of this.#trees()) scheme.walk(store, root, visitor, since);
  }

  validate(): void {
    const { scheme, store } = this.#versions;
    for (const { id, root, since } of this.#trees()) {
      for (const problem of scheme.validate(store, root, since)) throw this.#refusal(id, problem);
    }
  }

  /** What must be committed with any ref that points at the new versions. */
  marks(): RefChange[] {
    const { refs, history } = this.#versions;
    const restored = [...this.#heads].filter((id) => this.#versions.isPruned(id));
    return [
      ...Array.from(this.#pruned, (id) => refs.change(REF.pruned + id, history.read(id).root)),
      ...restored.map((id) => refs.change(REF.pruned + id, undefined)),
    ];
  }

  close(): void {
    this.known.release();
    this.#new.close();
    this.#database.close();
  }

  /** Parents first. */
  *#inOrder(): Generator<Version> {
    const ids = this.#database.prepare<[], Hash>('SELECT id FROM versions ORDER BY generation').pluck();
    for (const id of ids.iterate()) yield this.#versions.history.read(id);
  }

  /** Each with a root that is whole and valid by the time that it comes up. */
  *#trees(): Generator<{ id: Hash; root: Hash; since: Hash | undefined }> {
    const versions = this.#versions;
    const hasTree = (id: Hash): boolean => !this.#pruned.has(id) && !versions.isPruned(id);
    const rootOf = (id: Hash): Hash =>
      this.#new.has(id) ? versions.history.read(id).root : versions.rootOf(id);
    let last: Hash | undefined;
    for (const { id, root, parents } of this.#inOrder()) {
      if (this.#pruned.has(id)) continue;
      const parent = parents.find(hasTree);
      yield { id, root, since: parent === undefined ? last : rootOf(parent) };
      last = root;
    }
  }

  #refusal(id: Hash, problem: string): VarveError {
    const message = `version ${shortHash(id)} from ${this.#origin} is invalid: ${problem}`;
    return new VarveError('damaged', message, 'nothing was changed; tell whoever made that version');
  }
}
