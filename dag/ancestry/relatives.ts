import { Descent } from './descent.js';
import { Frontier } from './frontier.js';
import { Spans, SpansBuilder } from './spans.js';
import type { Tables } from './tables.js';

export function parents(tables: Tables, set: Spans): Spans {
  const found = new SpansBuilder();
  for (const [low, high] of set) {
    let next = low;
    for (const [start, ids] of tables.starts(low, high)) {
      found.add(next - 1, start - 2);
      for (const id of ids) found.add(id, id);
      next = start + 1;
    }
    found.add(next - 1, high - 1);
  }
  return found.finish();
}

export function children(tables: Tables, set: Spans): Spans {
  const found = new SpansBuilder();
  const lastId = tables.count() - 1;
  for (const [low, high] of set) {
    let next = low + 1;
    for (const [start] of tables.starts(low + 1, high + 1)) {
      found.add(next, start - 1);
      next = start + 1;
    }
    found.add(next, Math.min(high + 1, lastId));
    for (const child of tables.branchesFrom(low, high)) found.add(child, child);
  }
  return found.finish();
}

export const heads = (tables: Tables, set: Spans): Spans => set.difference(parents(tables, set));

export const roots = (tables: Tables, set: Spans): Spans => set.difference(children(tables, set));

/** The descendants of `set` that can be reached without leaving `within`. */
export function descendants(tables: Tables, set: Spans, within: Spans): Spans {
  const found = new SpansBuilder();
  // Ids are negated, so that the lowest comes first.
  const pending = new Frontier(
    roots(tables, set.intersection(within))
      .toArray()
      .map((id) => -id),
  );
  while (!pending.isEmpty) {
    const low = -pending.top;
    const limit = within.endOfSpan(low);
    if (limit === undefined) {
      pending.pop();
      continue;
    }
    const high = Math.min(limit, tables.endOfSegment(low));
    found.add(low, high);
    pending.dropFrom(-high);
    for (const child of tables.branchesFrom(low, high)) pending.add(-child);
  }
  return found.finish();
}

/** The versions that descend from one of `from` and lead to one of `to`. */
export function range(tables: Tables, from: Spans, to: readonly number[]): Spans {
  const lowest = from.bounds[0];
  if (lowest === undefined) return Spans.EMPTY;
  return descendants(tables, from, new Descent(tables).ancestors(to, lowest - 1));
}
