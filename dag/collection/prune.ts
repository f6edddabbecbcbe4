// Drops the trees of old versions. Their ids, parents and messages stay, so no history is rewritten.
import type { Hash } from '../../store/hash.js';
import type { Ancestry } from '../ancestry/ancestry.js';
import { versionsUnder } from '../named-refs.js';
import { REF } from '../ref-names.js';
import type { Version } from '../version.js';
import type { VersionStore } from '../version-store.js';
import { PERIODS, type Period, periodOf } from './calendar.js';

/** A version stays if any rule keeps it on any branch. A period's rule keeps the last version of that many. */
export interface KeepRules extends Partial<Record<Period, number | undefined>> {
  last?: number | undefined;
  /** In milliseconds. */
  within?: number | undefined;
  /** Versions that stay whatever the other rules say. */
  needed?: readonly Hash[] | undefined;
}

export interface PruneResult {
  /** Newest first. */
  pruned: Hash[];
  kept: number;
}

/** Of every two versions. Where there are several, a merge goes on to theirs. */
function addMergeBases(ancestry: Ancestry, tips: Hash[], kept: Set<Hash>, seen = new Set<string>()): void {
  for (const [index, tip] of tips.entries()) {
    for (const other of tips.slice(index + 1)) {
      const bases = ancestry.greatestCommonAncestors([tip, other]);
      for (const base of bases) kept.add(base);
      if (bases.length < 2 || seen.has(bases.join())) continue;
      addMergeBases(ancestry, bases, kept, seen.add(bases.join()));
    }
  }
}

function addKeptByRules(line: Iterable<Version>, rules: KeepRules, now: number, kept: Set<Hash>): void {
  const periods = PERIODS.filter((period) => rules[period]).map((period) => ({
    period,
    latest: new Map<number, { id: Hash; time: number }>(),
  }));
  let count = 0;
  for (const { id, time } of line) {
    if (count++ < (rules.last ?? 0) || (rules.within !== undefined && now - time <= rules.within))
      kept.add(id);
    for (const { period, latest } of periods) {
      const key = periodOf(period, time);
      if (time > (latest.get(key)?.time ?? Number.NEGATIVE_INFINITY)) latest.set(key, { id, time });
    }
  }
  for (const { period, latest } of periods) {
    const newestFirst = [...latest.values()].sort((a, b) => b.time - a.time);
    for (const { id } of newestFirst.slice(0, rules[period])) kept.add(id);
  }
}

/** Which versions the rules leave out. Whatever a ref names stays, as do the merge bases of branches. */
export function planPrune(versions: VersionStore, rules: KeepRules, now: number = Date.now()): PruneResult {
  const { history, refs } = versions;
  const branches = versionsUnder(refs, [REF.head, REF.remote, REF.merging]);
  const tips = [...new Set([...branches, ...versionsUnder(refs, [REF.tag, REF.lent])])];
  const ancestry = history.ancestry(tips);
  function* unpruned(from: Hash[]): Generator<Version> {
    for (const id of ancestry.history(from)) if (!versions.isPruned(id)) yield history.read(id);
  }
  const kept = new Set([...tips, ...(rules.needed ?? [])]);
  addMergeBases(ancestry, branches, kept);
  // A tag that no branch reaches has a line of history of its own.
  for (const tip of new Set([...versionsUnder(refs, [REF.head]), ...ancestry.headsOfAncestors(tips)])) {
    addKeptByRules(unpruned([tip]), rules, now, kept);
  }
  const result: PruneResult = { pruned: [], kept: 0 };
  for (const { id } of unpruned(tips)) {
    if (kept.has(id)) result.kept++;
    else result.pruned.push(id);
  }
  return result;
}

/** It only marks the versions. Its undo entry holds their trees, and a collection frees them once that expires. */
export function prune(versions: VersionStore, branch: string, rules: KeepRules, now?: number): PruneResult {
  return versions.atomically(() => {
    const plan = planPrune(versions, rules, now);
    const changes = plan.pruned.map((id) => ({
      name: REF.pruned + id,
      before: undefined,
      after: versions.history.read(id).root,
    }));
    const description = `prune ${changes.length} ${changes.length === 1 ? 'version' : 'versions'}`;
    if (changes.length > 0) versions.commit(changes, { kind: 'prune', description, branch });
    return plan;
  });
}
