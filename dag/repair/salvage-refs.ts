// The last resort, when both files of refs are damaged: the rows that still match their checksums, and a branch
// for each line of history that those do not reach.

import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import type { Database } from '../../base/database.js';
import { damageIn, isBlank, unlessDamaged } from '../../base/database-health.js';
import { scratchDatabase } from '../../base/scratch-database.js';
import type { Scheme } from '../../scheme/scheme.js';
import { openIndexDatabase } from '../../store/blob-index.js';
import { type Hash, shortHash } from '../../store/hash.js';
import { PackStore } from '../../store/pack-store.js';
import { isLazy } from '../../store/store-directory.js';
import { checkpointRef } from '../checkpoints.js';
import { type Ref, type RefCoding, refCoding } from '../ref-coding.js';
import { checksumOf } from '../ref-file.js';
import { DEFAULT_BRANCH_REF, FIRST_BRANCH, REF } from '../ref-names.js';
import { copyPathOf } from '../ref-pair.js';
import { type Version, versionIn } from '../version.js';
import type { StoreAccess } from '../version-store.js';
import { type OnMended, replaceRefFile } from './heal.js';

function readRows(path: string, coding: RefCoding, refs: Map<string, string>): void {
  if (isBlank(path)) return;
  const database = new Sqlite(path, { fileMustExist: true });
  try {
    // From both ends, since a scan stops at a damaged page.
    for (const order of ['ASC', 'DESC']) {
      damageIn(() => {
        const rows = database.prepare<[], Ref & { checksum: number }>(
          `SELECT * FROM refs ORDER BY name ${order}`,
        );
        for (const row of rows.iterate()) {
          if (row.checksum !== checksumOf(row.name, row.value)) continue;
          const { name, value } = coding.ref({ name: String(row.name), value: String(row.value) });
          refs.set(name, value);
        }
      });
    }
  } finally {
    database.close();
  }
}

/** Works out the refs of a store from its blobs. */
class Recovery {
  readonly refs = new Map<string, string>();
  readonly sentences: string[] = [];
  readonly #store: PackStore;
  readonly #index: Database;
  readonly #scheme: Scheme<never>;
  readonly #isLazy: boolean;
  readonly #scratch = scratchDatabase();

  constructor({ path, key }: StoreAccess, scheme: Scheme<never>) {
    this.#store = new PackStore(path, undefined, key);
    this.#index = openIndexDatabase(join(path, 'index.db'));
    this.#scheme = scheme;
    this.#isLazy = isLazy(path);
  }

  run(): void {
    const { refs } = this;
    this.#findVersions();
    const named = new Set(refs.values());
    for (const [name, id] of refs) {
      const branch = name.slice(REF.head.length);
      const root =
        name.startsWith(REF.head) && !refs.has(REF.work + branch)
          ? this.#version(id as Hash)?.root
          : undefined;
      if (root === undefined) continue;
      refs.set(REF.work + branch, root);
      this.sentences.push(`set the working state of branch ${branch} to its last version`);
    }
    const tips = 'SELECT id FROM versions WHERE NOT automatic AND id NOT IN parents ORDER BY time DESC';
    for (const id of this.#scratch.prepare<[], Hash>(tips).pluck().iterate()) {
      const root = named.has(id) ? undefined : this.#version(id)?.root;
      if (root !== undefined) this.#addBranch(`recovered-${shortHash(id)}`, root, id);
    }
    const root = this.#lastFlushedRoot();
    if (root !== undefined && ![...refs.values()].includes(root)) this.#addBranch('recovered-work', root);
    if (this.#branches().length === 0) this.#addBranch(FIRST_BRANCH, this.#scheme.empty(this.#store));
    this.#store.commit();
    const [branch = FIRST_BRANCH] = this.#branches();
    if (!refs.has(REF.work + (refs.get(DEFAULT_BRANCH_REF) ?? FIRST_BRANCH)))
      refs.set(DEFAULT_BRANCH_REF, branch);
    const checkpoints = 'SELECT id, time FROM versions WHERE automatic';
    for (const { id, time } of this.#scratch.prepare<[], { id: Hash; time: number }>(checkpoints).iterate()) {
      if (!named.has(id)) refs.set(checkpointRef(refs.get(DEFAULT_BRANCH_REF) ?? FIRST_BRANCH, time), id);
    }
  }

  close(): void {
    for (const part of [this.#scratch, this.#index, this.#store]) part.close();
  }

  #branches(): string[] {
    return [...this.refs.keys()]
      .filter((name) => name.startsWith(REF.work))
      .map((name) => name.slice(REF.work.length));
  }

  #addBranch(wanted: string, root: Hash, head?: Hash): void {
    const branch = this.#branches().length === 0 ? FIRST_BRANCH : wanted;
    this.refs.set(REF.work + branch, root);
    if (head !== undefined) this.refs.set(REF.head + branch, head);
    this.sentences.push(
      `made branch ${branch} of ${head ? `version ${shortHash(head)}` : 'the last working state in the packs'}`,
    );
  }

  #version(id: Hash): Version | undefined {
    return unlessDamaged(() => versionIn(id, this.#store.get(id)));
  }

  #findVersions(): void {
    this.#scratch.exec(
      'CREATE TABLE versions (id PRIMARY KEY, time, automatic); CREATE TABLE parents (id PRIMARY KEY)',
    );
    const add = this.#scratch.prepare('INSERT OR IGNORE INTO versions VALUES (?, ?, ?)');
    const addParent = this.#scratch.prepare('INSERT OR IGNORE INTO parents VALUES (?)');
    for (const id of this.#index
      .prepare<[], Hash>('SELECT lower(hex(hash)) FROM blobs ORDER BY pack, offset')
      .pluck()
      .iterate()) {
      const version = this.#version(id);
      if (version?.scheme !== this.#scheme.name) continue;
      // A tip with no tree is what the collector had dropped, or some file's content.
      if (this.#isLazy || this.#store.isIndexed(version.root))
        add.run(id, version.time, Number(version.automatic));
      if (!version.automatic) for (const parent of version.parents) addParent.run(parent);
    }
  }

  /** A flush writes its root last. */
  #lastFlushedRoot(): Hash | undefined {
    const query = 'SELECT lower(hex(hash)), max(offset) FROM blobs GROUP BY pack ORDER BY pack DESC';
    for (const hash of this.#index.prepare<[], Hash>(query).pluck().iterate()) {
      const [problem] = this.#scheme.validate(this.#store, hash);
      if (problem === undefined) return hash;
    }
    return undefined;
  }
}

/** Nobody may have the store open, and its index must be sound. It writes `refs.db`, from which the copy is made. */
export function salvageRefs(access: StoreAccess, scheme: Scheme<never>, onMended: OnMended): void {
  const [main, coding] = [join(access.path, 'refs.db'), refCoding(access.key)];
  const recovery = new Recovery(access, scheme);
  try {
    // The draft is what a repair that was killed had saved.
    for (const path of [`${main}.new`, copyPathOf(main), main]) readRows(path, coding, recovery.refs);
    const saved = recovery.refs.size;
    recovery.run();
    const refs = [...recovery.refs].map(
      ([name, value]) => [coding.name(name), coding.value({ name, value })] as const,
    );
    replaceRefFile(access.path, main, (file) => file.apply({ refs }));
    onMended(`saved ${saved} of the refs; any other names, and all that could be undone, are lost`);
    for (const sentence of recovery.sentences) onMended(sentence);
  } finally {
    recovery.close();
  }
}
