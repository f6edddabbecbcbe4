import type { Statement } from '../../base/database.js';
import { damageIn } from '../../base/database-health.js';
import { pagedRows } from '../../base/scratch-database.js';
import type { Findings } from '../../store/check/findings.js';
import { type Hash, isHash, shortHash } from '../../store/hash.js';
import { REF, refTarget } from '../ref-names.js';
import { decodeVersion, type Version } from '../version.js';
import type { VersionStore } from '../version-store.js';
import type { Reach } from './reach.js';

/** A version or a ref whose tree cannot all be read. A version that is itself lost has no root. */
export interface DamagedRoot {
  /** A version's id, a ref's name, or `operation N` for a state that only `undo` could bring back. */
  holder: string;
  kind: 'version' | 'ref' | 'operation';
  root: Hash | undefined;
}

const MAX_PROBLEMS_PER_TREE = 20;

/** Follows every ref and every logged operation to its versions and their trees. */
export class HistoryCheck {
  readonly #versions: VersionStore;
  readonly #findings: Findings;
  readonly #reach: Reach;
  readonly #addVersion: Statement<[Hash]>;
  readonly #addState: Statement<[string, string, Hash]>;
  readonly #addDamaged: Statement<[string, string, Hash | null]>;
  readonly #verdict: Statement<[Hash], number>;
  readonly #setVerdict: Statement<[Hash, number]>;
  #lastSound: Hash | undefined;
  versionCount = 0;

  constructor(versions: VersionStore, findings: Findings, reach: Reach) {
    this.#versions = versions;
    this.#findings = findings;
    this.#reach = reach;
    const { scratch } = findings;
    scratch.exec(`
      CREATE TABLE versions (id UNIQUE, generation, root, parent);
      CREATE TABLE states (kind, holder, root);
      CREATE TABLE verdicts (root PRIMARY KEY, isSound) WITHOUT ROWID;
      CREATE TABLE damaged (kind, holder, root, UNIQUE (kind, holder))`);
    this.#addVersion = scratch.prepare('INSERT OR IGNORE INTO versions (id) VALUES (?)');
    this.#addState = scratch.prepare('INSERT INTO states VALUES (?, ?, ?)');
    this.#addDamaged = scratch.prepare('INSERT OR IGNORE INTO damaged VALUES (?, ?, ?)');
    this.#verdict = scratch.prepare<[Hash], number>('SELECT isSound FROM verdicts WHERE root = ?').pluck();
    this.#setVerdict = scratch.prepare('INSERT INTO verdicts VALUES (?, ?)');
  }

  /** Notes where to start from. Whatever is written afterwards is left to the next check. */
  readRefs(): void {
    const { refs } = this.#versions;
    const failure = damageIn(() => {
      for (const { name, value } of refs.list('')) this.#noteRef('ref', name, name, value);
      for (const { id, changes } of refs.operations()) {
        for (const { name, before, after } of changes) {
          for (const value of [before, after]) {
            if (value !== undefined) this.#noteRef('operation', `operation ${id}`, name, value);
          }
        }
      }
    });
    if (failure !== undefined) this.#findings.report('refs', failure);
  }

  run(): void {
    const { scratch } = this.#findings;
    const describe = scratch.prepare(
      'UPDATE versions SET generation = ?, root = ?, parent = ? WHERE rowid = ?',
    );
    for (const [row, id] of pagedRows<[number, Hash]>(
      scratch,
      'SELECT rowid, id FROM versions WHERE rowid > ? ORDER BY rowid',
    )) {
      const version = this.#readVersion(id);
      this.versionCount++;
      if (version === undefined) this.#addDamaged.run('version', id, null);
      else {
        const root = this.#versions.isPruned(id) ? null : version.root;
        describe.run(version.generation, root, version.parents[0] ?? null, row);
      }
    }
    // Parents first, so that each tree is checked by how it differs from its parent's.
    scratch.exec(`CREATE TABLE trees AS
      SELECT 'version' AS kind, child.id AS holder, child.root, parent.root AS base
      FROM versions AS child LEFT JOIN versions AS parent ON parent.id = child.parent
      WHERE child.root NOT NULL ORDER BY child.generation;
      INSERT INTO trees SELECT kind, holder, root, NULL FROM states ORDER BY rowid DESC`);
    type Row = [number, DamagedRoot['kind'], string, Hash, Hash | null];
    for (const [, kind, holder, root, base] of pagedRows<Row>(
      scratch,
      'SELECT rowid, * FROM trees WHERE rowid > ? ORDER BY rowid',
    )) {
      if (!this.#isSound(kind, holder, root, base)) this.#addDamaged.run(kind, holder, root);
    }
  }

  /** The versions that were read. */
  *readable(): Generator<Hash> {
    const query = 'SELECT rowid, id FROM versions WHERE rowid > ? AND generation NOT NULL ORDER BY rowid';
    for (const [, id] of pagedRows<[number, Hash]>(this.#findings.scratch, query)) yield id;
  }

  /** Versions come newest first. */
  *damaged(kind: DamagedRoot['kind']): Generator<DamagedRoot> {
    const query = `SELECT ${2 ** 48} - rowid, holder, root FROM damaged
      WHERE +kind = '${kind}' AND rowid < ${2 ** 48} - ? ORDER BY rowid DESC`;
    for (const [, holder, root] of pagedRows<[number, string, Hash | null]>(this.#findings.scratch, query)) {
      yield { kind, holder, root: root ?? undefined };
    }
  }

  #noteRef(kind: DamagedRoot['kind'], holder: string, name: string, value: string): void {
    const target = refTarget(name);
    if (target === undefined || target === 'text') return;
    // The map of unlinked files is of no use once its mount has ended.
    if (kind === 'operation' && name.startsWith(REF.orphans)) return;
    if (!isHash(value)) this.#findings.report('refs', `${holder} does not hold a hash`);
    else if (target === 'version') this.#addVersion.run(value);
    else if (target === 'root') this.#addState.run(kind, holder, value);
    else if (this.#reach.read(value) === undefined) this.#addDamaged.run(kind, holder, null);
  }

  #readVersion(id: Hash): Version | undefined {
    const bytes = this.#reach.read(id);
    let version: Version | undefined;
    const malformed = damageIn(() => {
      version = bytes && decodeVersion(id, bytes);
    });
    if (version === undefined) {
      this.#findings.report('version', malformed ?? `the record of version ${shortHash(id)} is lost`);
      return undefined;
    }
    const { parents, generation, scheme } = version;
    for (const parent of parents) this.#addVersion.run(parent);
    // A parent that cannot be read is reported in its turn.
    damageIn(() => {
      const highest = parents.reduce(
        (most, parent) => Math.max(most, this.#versions.history.read(parent).generation),
        0,
      );
      if (generation !== highest + 1)
        this.#findings.report('version', `version ${shortHash(id)} has a wrong generation`);
    });
    if (scheme === this.#versions.scheme.name) return version;
    this.#findings.report('version', `version ${shortHash(id)} holds "${scheme}" data`);
    return undefined;
  }

  #isSound(kind: DamagedRoot['kind'], holder: string, root: Hash, base: Hash | null): boolean {
    // It has the nodes of a root, and none of its rules.
    if (holder.startsWith(REF.orphans)) return this.#reach.isWhole(root);
    const known = this.#verdict.get(root);
    if (known !== undefined) return known === 1;
    const { remoteParts } = this.#reach;
    let isSound = this.#reach.isWhole(root);
    // The rules of a tree that lies partly in a remote cannot be checked without fetching it.
    if (isSound && this.#reach.remoteParts > remoteParts) return true;
    if (isSound) {
      const { scheme, store } = this.#versions;
      const since = base !== null && this.#verdict.get(base) === 1 ? base : this.#lastSound;
      const name = kind === 'version' ? `version ${shortHash(holder as Hash)}` : holder;
      let count = 0;
      for (const problem of scheme.validate(store, root, since)) {
        this.#findings.report('tree', `in ${name}, ${problem}`);
        if (++count === MAX_PROBLEMS_PER_TREE) break;
      }
      store.settle();
      isSound = count === 0;
    }
    if (isSound) this.#lastSound = root;
    this.#setVerdict.run(root, Number(isSound));
    return isSound;
  }
}
