import { toBuffer } from '../../base/bytes.js';
import { codeOf, reasonOf } from '../../base/errors.js';
import { pagedRows } from '../../base/scratch-database.js';
import { type CheckOptions, type Inspection, StoreCheck } from '../../dag/check/store-check.js';
import { REF } from '../../dag/ref-names.js';
import { checkStore, type StoreAccess } from '../../dag/version-store.js';
import { readRemotes } from '../../remote/config.js';
import { attachRemotes } from '../../remote/lazy/lazy-blobs.js';
import { readPeers } from '../../remote/trust/peers.js';
import { damagedFiles, type Loss } from '../../scheme/filesystem/damage.js';
import { filesystemScheme } from '../../scheme/filesystem/filesystem-scheme.js';
import type { TreePath } from '../../scheme/filesystem/tree.js';
import type { Hash } from '../../store/hash.js';
import { builtInScheme } from '../built-in-schemes.js';
import { Repository } from '../repository.js';
import { checkBuffers } from './buffers.js';

export interface TouchedFile {
  path: TreePath;
  lost: Loss;
  /** The branches in whose working state it is damaged. */
  branches: string[];
  /** The newest version in which it is. Older ones that share its content are damaged too. */
  version: Hash | undefined;
}

/** A finished check of a filesystem store, with the names of the files that damage touches. Close it. */
export class VolumeCheck extends StoreCheck<Repository> {
  static of(access: StoreAccess, options: CheckOptions = {}): VolumeCheck {
    const scheme = builtInScheme(access);
    checkStore(access, scheme);
    const check = new VolumeCheck();
    try {
      check.run(access, () => attachRemotes(new Repository(access, scheme)), options);
      for (const read of [readRemotes, readPeers]) check.checkSettings(() => read(access.path));
      check.#nameFiles();
      if (check.inspection !== undefined) checkBuffers(check.inspection.versions, check.findings);
      return check;
    } catch (error) {
      check.close();
      throw error;
    }
  }

  get isClean(): boolean {
    return this.findings.problemCount === 0 && this.findings.lostCount === 0;
  }

  /** In path order. */
  *files(): Generator<TouchedFile> {
    type Row = [number, Buffer, Loss, string, Hash | null];
    const query = 'SELECT rowid, * FROM files WHERE rowid > ? ORDER BY rowid';
    for (const [, path, lost, branches, version] of pagedRows<Row>(this.findings.scratch, query)) {
      yield {
        path: path.toString('latin1'),
        lost,
        branches: JSON.parse(branches),
        version: version ?? undefined,
      };
    }
  }

  /** The versions that cannot be read in full, newest first. */
  *versions(): Generator<Hash> {
    for (const { holder } of this.inspection?.history.damaged('version') ?? []) yield holder as Hash;
  }

  /** The branches whose working state cannot be read in full. */
  *branches(): Generator<string> {
    for (const { holder } of this.inspection?.history.damaged('ref') ?? []) {
      if (holder.startsWith(REF.work)) yield holder.slice(REF.work.length);
    }
  }

  /** The operations that `undo` cannot take back in full. */
  *operations(): Generator<number> {
    for (const { holder } of this.inspection?.history.damaged('operation') ?? [])
      yield Number(holder.split(' ')[1]);
  }

  #nameFiles(): void {
    const { scratch } = this.findings;
    scratch.exec(`
      CREATE TABLE named (node PRIMARY KEY) WITHOUT ROWID;
      CREATE TABLE sightings (path, lost, branch, version, UNIQUE (path, lost, branch))`);
    try {
      if (this.inspection?.versions.scheme === filesystemScheme) this.#findSightings(this.inspection);
    } catch (error) {
      if (codeOf(error) !== 'unavailable') throw error;
      this.findings.report('tree', `not every damaged file can be named: ${reasonOf(error)}`);
    }
    scratch.exec(`CREATE TABLE files AS
      SELECT path, lost, json_group_array(branch) FILTER (WHERE branch != ''), max(version)
      FROM sightings GROUP BY path, lost ORDER BY path`);
  }

  #findSightings({ versions, reach, history }: Inspection<Repository>): void {
    const { scratch } = this.findings;
    const add = scratch.prepare('INSERT OR IGNORE INTO sightings VALUES (?, ?, ?, ?)');
    const name = scratch.prepare('INSERT OR IGNORE INTO named VALUES (?)');
    const search = (root: Hash, branch: string, version: string | null): void => {
      // Versions share most of their nodes, so each is searched only where it is first met.
      const isNamed = (node: Hash): boolean => version !== null && name.run(node).changes === 0;
      for (const { path, lost } of damagedFiles(versions.tree(root), reach, isNamed)) {
        add.run(toBuffer(path), lost, branch, version);
      }
    };
    for (const { holder, root } of history.damaged('ref')) {
      if (root && holder.startsWith(REF.work)) search(root, holder.slice(REF.work.length), null);
      else this.findings.report('tree', `what ${holder} refers to cannot all be read`);
    }
    for (const { holder, root } of history.damaged('version')) if (root) search(root, '', holder);
  }
}
