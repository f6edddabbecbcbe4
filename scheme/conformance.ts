// What the store, the DAG, gc and sync assume of any Scheme, as checks that any test runner can call.
import assert from 'node:assert/strict';
import type { Hash } from '../store/hash.js';
import { MemoryStore } from '../store/memory-store.js';
import type { Store } from '../store/store.js';
import type { Scheme } from './scheme.js';

export interface SchemeUnderTest<Edit, Change, Conflict, Resolution> {
  scheme: Scheme<Edit, Change, Conflict, Resolution>;
  /**
   * An edit that sets the thing numbered `place` to the state numbered `state`, whether or not it exists yet.
   * Edits of different places must not conflict, and different states of one place must.
   */
  edit(place: number, state: number): Edit;
}

export interface ConformanceCase {
  name: string;
  /** Throws if the Scheme fails the check. */
  run(): void;
}

const PLACES = 40;

/** A Scheme with a store, and a root that holds many places. */
class Trial {
  readonly store = new MemoryStore();
  readonly scheme: Scheme;
  readonly base: Hash;
  readonly #edit: (place: number, state: number) => unknown;

  constructor({ scheme, edit }: SchemeUnderTest<unknown, unknown, unknown, never>) {
    this.scheme = scheme;
    this.#edit = edit;
    let root = scheme.empty(this.store);
    for (let place = 0; place < PLACES; place++) root = this.set(root, place, 0);
    this.base = root;
  }

  set(root: Hash, place: number, state: number, store: Store = this.store): Hash {
    return this.scheme.apply(store, root, this.#edit(place, state));
  }

  changes(from: Hash, to: Hash, store: Store = this.store): unknown[] {
    return [...this.scheme.diff(store, from, to)];
  }

  problems(root: Hash, store: Store = this.store, since?: Hash): string[] {
    return [...this.scheme.validate(store, root, since)];
  }

  /** Asserts that a root is valid, and shows no difference from another. */
  assertLike(actual: Hash, expected: Hash): void {
    assert.deepEqual([this.problems(actual), this.changes(expected, actual)], [[], []]);
  }

  reached(root: Hash, since?: Hash): Set<Hash> {
    const hashes = new Set<Hash>();
    this.scheme.walk(
      this.store,
      root,
      {
        node: (hash) => Boolean(hashes.add(hash)),
        data: (hash) => hashes.add(hash),
      },
      since,
    );
    return hashes;
  }

  copyOf(hashes: Iterable<Hash>): Store {
    const copy = new MemoryStore();
    for (const hash of hashes) copy.put(this.store.get(hash));
    return copy;
  }
}

const CHECKS: Record<string, (trial: Trial) => void> = {
  'the empty root is valid, and the same in every store'(trial) {
    const empty = trial.scheme.empty(trial.store);
    assert.equal(trial.scheme.empty(new MemoryStore()), empty);
    assert.deepEqual(trial.problems(empty), []);
    assert.notEqual(trial.scheme.name, '');
  },

  'an edit gives a valid root, and the same one each time'(trial) {
    const root = trial.set(trial.base, 1, 1);
    assert.deepEqual([trial.problems(root), trial.problems(root, trial.store, trial.base)], [[], []]);
    assert.equal(trial.set(trial.base, 1, 1, trial.copyOf(trial.reached(trial.base))), root);
  },

  'a diff shows an edit both ways, and nothing once it is taken back'(trial) {
    const { base } = trial;
    for (const root of [trial.set(base, 1, 1), trial.set(base, PLACES, 0)]) {
      assert.ok(trial.changes(base, root).length > 0 && trial.changes(root, base).length > 0);
    }
    assert.deepEqual(trial.changes(base, base), []);
    trial.assertLike(trial.set(trial.set(base, 1, 1), 1, 0), base);
  },

  'a walk names all that a root needs'(trial) {
    const { base, scheme, store } = trial;
    const copy = trial.copyOf(trial.reached(base));
    assert.deepEqual(trial.problems(base, copy), []);
    assert.deepEqual(trial.changes(scheme.empty(copy), base, copy), trial.changes(scheme.empty(store), base));
  },

  'a walk since another root names all that the other lacks, and nothing that the root does not need'(trial) {
    const { base, scheme, store } = trial;
    const roots = [
      scheme.empty(store),
      base,
      trial.set(base, 1, 1),
      trial.set(trial.set(base, 2, 1), PLACES, 0),
    ];
    for (const root of roots) {
      const needed = trial.reached(root);
      for (const since of roots) {
        const [had, named] = [trial.reached(since), trial.reached(root, since)];
        const missed = [...needed].filter((hash) => !had.has(hash) && !named.has(hash));
        const needless = [...named].filter((hash) => !needed.has(hash));
        assert.deepEqual({ missed, needless }, { missed: [], needless: [] });
      }
    }
  },

  'a walk skips what its visitor declines, and leaves each node after all below it'({ scheme, store, base }) {
    const declined: Hash[] = [];
    scheme.walk(store, base, {
      node: (hash) => declined.push(hash) < 0,
      data: (hash) => declined.push(hash),
    });
    assert.deepEqual(declined, [base]);
    const open: Hash[] = [];
    scheme.walk(store, base, {
      node: (hash) => open.push(hash) > 0,
      leave: (hash) => assert.equal(open.pop(), hash),
      data: () => assert.ok(open.length > 0),
    });
    assert.deepEqual(open, []);
  },

  'validation reports any missing blob, and does not throw'(trial) {
    const all = [...trial.reached(trial.base)];
    for (const lost of all.filter((_, index) => index % Math.ceil(all.length / 50) === 0)) {
      assert.notDeepEqual(trial.problems(trial.base, trial.copyOf(all.filter((hash) => hash !== lost))), []);
    }
  },

  'validation reports a root that is not one, and does not throw'(trial) {
    for (const bytes of [Buffer.alloc(0), Buffer.from([1, 0, 200, 200, 7]), Buffer.alloc(99, 255)]) {
      const root = trial.store.put(bytes);
      assert.notDeepEqual(trial.problems(root), []);
      assert.notDeepEqual(trial.problems(root, trial.store, trial.base), []);
    }
  },

  'a merge with an unchanged side, or of equal changes, gives the change'(trial) {
    const { base } = trial;
    const changed = trial.set(base, 1, 1);
    for (const [ours, theirs] of [
      [base, changed],
      [changed, base],
      [changed, changed],
    ] as const) {
      const { root, conflicts } = trial.scheme.merge(trial.store, { base, ours, theirs });
      assert.deepEqual(conflicts, []);
      trial.assertLike(root, changed);
    }
  },

  'changes to different places merge, in either order'(trial) {
    const { base } = trial;
    const [one, other] = [trial.set(base, 1, 1), trial.set(trial.set(base, 2, 1), PLACES, 0)];
    for (const [ours, theirs] of [
      [one, other],
      [other, one],
    ] as const) {
      const { root, conflicts } = trial.scheme.merge(trial.store, { base, ours, theirs });
      assert.deepEqual(conflicts, []);
      trial.assertLike(root, trial.set(other, 1, 1));
    }
  },

  'different changes to one place conflict, until a side is chosen'(trial) {
    const { base, scheme, store } = trial;
    const roots = { base, ours: trial.set(base, 1, 1), theirs: trial.set(base, 1, 2) };
    const unsettled = scheme.merge(store, roots);
    assert.ok(unsettled.conflicts.length > 0);
    assert.deepEqual(trial.problems(unsettled.root), []);
    for (const side of ['ours', 'theirs'] as const) {
      const { root, conflicts } = scheme.merge(store, roots, { choose: () => side });
      assert.deepEqual(conflicts, []);
      trial.assertLike(root, roots[side]);
    }
  },

  'a base that chose neither side lets neither win later'(trial) {
    const { base, scheme, store } = trial;
    const sides = { ours: trial.set(base, 1, 1), theirs: trial.set(base, 1, 2) };
    const undecided = scheme.merge(store, { base, ...sides }, { choose: () => 'neither' }).root;
    assert.ok(scheme.merge(store, { base: undecided, ...sides }).conflicts.length > 0);
  },
};

/** The checks that every Scheme must pass. `factory` is called once for each. */
export function schemeConformance<Edit, Change, Conflict, Resolution>(
  factory: () => SchemeUnderTest<Edit, Change, Conflict, Resolution>,
): ConformanceCase[] {
  const subject = factory as () => SchemeUnderTest<unknown, unknown, unknown, never>;
  return Object.entries(CHECKS).map(([name, check]) => ({ name, run: () => check(new Trial(subject())) }));
}
