import type { Hash } from '../store/hash.js';
import type { VersionStore } from './version-store.js';

type Versions = Pick<VersionStore, 'scheme' | 'store' | 'history' | 'rootOf'>;

/** The best common ancestors of `theirs` and a version whose parents would be `ours`, newest first. */
export function mergeBases(
  { history }: Pick<Versions, 'history'>,
  ours: readonly Hash[],
  theirs: Hash,
): Hash[] {
  const ancestry = history.ancestry([...ours, theirs]);
  const found = [...new Set(ours.flatMap((id) => ancestry.greatestCommonAncestors([id, theirs])))];
  if (ours.length === 1) return found;
  return found.filter((id) => !found.some((other) => other !== id && ancestry.isAncestor(id, other)));
}

/**
 * The root that a merge with these bases starts from. With none it is the empty root. Several, which a
 * criss-cross history gives, are merged into one. What they disagree on then matches neither, so that it is a
 * conflict again unless both sides have since settled it the same way.
 */
export function baseRoot(versions: Versions, bases: readonly Hash[], known = new Map<string, Hash>()): Hash {
  const { scheme, store } = versions;
  const [first, ...others] = bases;
  if (first === undefined) return scheme.empty(store);
  const key = bases.join();
  const remembered = known.get(key);
  if (remembered !== undefined) return remembered;
  let root = versions.rootOf(first);
  for (const [index, next] of others.entries()) {
    const base = baseRoot(versions, mergeBases(versions, bases.slice(0, index + 1), next), known);
    const roots = { base, ours: root, theirs: versions.rootOf(next) };
    root = scheme.merge(store, roots, { choose: () => 'neither' }).root;
  }
  known.set(key, root);
  return root;
}
