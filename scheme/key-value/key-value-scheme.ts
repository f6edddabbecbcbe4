import type { ByteString } from '../../base/bytes.js';
import { codeOf, reasonOf } from '../../base/errors.js';
import type { Hash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';
import { diffMaps } from '../map/diff.js';
import { MerkleMap } from '../map/merkle-map.js';
import type { MapEdit } from '../map/mutator.js';
import type { Scheme } from '../scheme.js';
import type { KeyValueChange, KeyValueConflict } from './differences.js';
import { blobOf, encodeValue, readValue, splitKey, UNDECIDED } from './entry.js';

/** New values by the keys of `entry.ts`. Undefined deletes. */
export type KeyValueEdit = ReadonlyMap<ByteString, ByteString | undefined>;

/** The value that settles a conflict. Undefined deletes the key. */
export interface KeyValueResolution {
  value: ByteString | undefined;
}

const same = (a: Buffer | undefined, b: Buffer | undefined): boolean => (a && b ? a.equals(b) : a === b);

const valueOrNone = (store: Store, stored: Buffer | undefined): Buffer | undefined =>
  stored === undefined || stored.equals(UNDECIDED) ? undefined : readValue(store, stored);

const encodedOrNone = (store: Store, value: ByteString | undefined): Buffer | undefined =>
  value === undefined ? undefined : encodeValue(store, value);

/** Roots that are named datasets of ordered keys and values. A dataset exists while it holds a key. */
export const keyValueScheme: Scheme<KeyValueEdit, KeyValueChange, KeyValueConflict, KeyValueResolution> = {
  name: 'key-value',

  empty: (store) => MerkleMap.build(store, []).root as Hash,

  apply(store, root, edit) {
    function* edits(): Generator<MapEdit> {
      for (const key of [...edit.keys()].sort()) {
        const value = edit.get(key);
        yield { key, value: encodedOrNone(store, value) };
      }
    }
    return new MerkleMap(store, root).edit(edits()).root as Hash;
  },

  *diff(store, from, to) {
    for (const { key, before, after } of new MerkleMap(store, from).diff(new MerkleMap(store, to))) {
      yield { ...splitKey(key), before: valueOrNone(store, before), after: valueOrNone(store, after) };
    }
  },

  merge(store, roots, { choose } = {}) {
    const [base, ours] = [new MerkleMap(store, roots.base), new MerkleMap(store, roots.ours)];
    const conflicts: KeyValueConflict[] = [];
    function* edits(): Generator<MapEdit> {
      for (const { key, before, after } of base.diff(new MerkleMap(store, roots.theirs))) {
        const mine = ours.get(key);
        if (same(mine, before)) yield { key, value: after };
        if (same(mine, before) || same(mine, after)) continue;
        const [was, our, their] = [before, mine, after].map((stored) => valueOrNone(store, stored));
        const conflict = { ...splitKey(key), base: was, ours: our, theirs: their };
        const choice = choose?.(conflict);
        if (choice === undefined) conflicts.push(conflict);
        else if (choice === 'theirs') yield { key, value: after };
        else if (choice === 'neither') yield { key, value: UNDECIDED };
        else if (choice !== 'ours') yield { key, value: encodedOrNone(store, choice.value) };
      }
    }
    return { root: ours.edit(edits()).root as Hash, conflicts };
  },

  *validate(store, root, since) {
    const map = new MerkleMap(store, root);
    const valid = since && new MerkleMap(store, since);
    function* unchecked(): Generator<readonly [ByteString, Buffer]> {
      if (valid === undefined) return yield* map.entries();
      for (const { key, after } of valid.diff(map)) if (after !== undefined) yield [key, after];
    }
    try {
      map.validate(valid);
      for (const [stored, value] of unchecked()) {
        const [{ dataset, key }, blob] = [splitKey(stored), blobOf(value)];
        if (blob !== undefined && !store.has(blob)) yield `the value of ${key} in ${dataset} is missing`;
      }
    } catch (error) {
      if (codeOf(error) !== 'damaged' && codeOf(error) !== 'unknown-format') throw error;
      yield reasonOf(error);
    }
  },

  walk(store, root, visitor, since) {
    const [enter, leave] = [(hash: Hash) => visitor.node(hash), (hash: Hash) => visitor.leave?.(hash)];
    const visit = (value: Buffer | undefined): void => {
      const blob = value && blobOf(value);
      if (blob !== undefined) visitor.data(blob);
    };
    if (since === undefined)
      for (const [, value] of new MerkleMap(store, root).walk(enter, leave)) visit(value);
    else for (const { after } of diffMaps(store, since, root, enter)) visit(after);
  },
};
