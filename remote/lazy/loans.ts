// The versions that a store keeps because lazy clones read them from it.
import { VarveError } from '../../base/errors.js';
import { REF } from '../../dag/ref-names.js';
import type { Refs } from '../../dag/refs.js';
import type { VersionStore } from '../../dag/version-store.js';
import type { Hash } from '../../store/hash.js';
import { knownVersions } from '../tracking.js';

/** Keeps those of these versions that the store has, in place of the ones that it kept for that clone before. */
export function lendVersions(versions: VersionStore, clone: string, ids: Hash[]): void {
  const { refs } = versions;
  const prefix = `${REF.lent}${clone}/`;
  const known = knownVersions(versions);
  try {
    const values = new Map<string, Hash | undefined>(
      Array.from(refs.list(prefix), ({ name }) => [name, undefined]),
    );
    for (const id of ids) if (known.has(id) || values.has(prefix + id)) values.set(prefix + id, id);
    const changes = Array.from(values, ([name, id]) => refs.change(name, id));
    versions.commit(changes.filter(({ before, after }) => before !== after));
  } finally {
    known.release();
  }
}

/** Each clone goes by the id in its `varve.json`. */
export function lentClones(refs: Refs): { id: string; versions: Hash[] }[] {
  const clones = new Map<string, Hash[]>();
  for (const { name, value } of refs.list(REF.lent)) {
    const [id = ''] = name.slice(REF.lent.length).split('/');
    clones.set(id, [...(clones.get(id) ?? []), value as Hash]);
  }
  return Array.from(clones, ([id, versions]) => ({ id, versions }));
}

export function releaseClone(versions: VersionStore, clone: string): void {
  if (!lentClones(versions.refs).some(({ id }) => id === clone)) {
    throw new VarveError(
      'not-found',
      `nothing is kept for a clone "${clone}"`,
      'run `varve remote clones` to list them',
    );
  }
  lendVersions(versions, clone, []);
}
