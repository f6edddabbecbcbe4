// Random histories, and the naive walks that the ancestry index is compared with.
import { createHash } from 'node:crypto';

export const hashOf = (name) => createHash('sha256').update(String(name)).digest('hex');

/** A repeatable source of integers below a bound. */
export function randomSource(seed) {
  let state = Number.parseInt(hashOf(seed).slice(0, 8), 16);
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

export function shuffled(items, random) {
  return items
    .map((item) => [random(2 ** 30), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);
}

/** Interleaved branches with forks, dead ends, criss-cross and octopus merges, and several roots. */
export function randomHistory(count, random) {
  const tips = Array.from({ length: 1 + random(6) });
  const [switches, merges, forks, roots] = [
    [5, 40, 100],
    [0, 5, 40],
    [0, 3, 30],
    [0, 0, 3],
  ].map((percentages) => percentages[random(3)]);
  const entries = [];
  const any = () => entries[random(entries.length)];
  let branch = 0;
  while (entries.length < count) {
    if (random(100) < switches) branch = random(tips.length);
    const picked = [random(100) < forks ? any() : (tips[branch] ?? any())];
    while (random(100) < merges) picked.push(random(4) ? tips[random(tips.length)] : any());
    const parents = random(100) < roots ? [] : [...new Set(picked.filter(Boolean))];
    tips[branch] = {
      id: hashOf(entries.length),
      parents: parents.map(({ id }) => id),
      generation: 1 + Math.max(0, ...parents.map(({ generation }) => generation)),
    };
    entries.push(tips[branch]);
  }
  return entries;
}

export class NaiveGraph {
  constructor(entries) {
    this.entries = new Map(entries.map((entry) => [entry.id, entry]));
    this.all = [...this.entries.keys()];
    this.childLists = new Map(this.all.map((id) => [id, []]));
    for (const { id, parents } of entries) for (const parent of parents) this.childLists.get(parent).push(id);
  }

  parents = (ids) => ids.flatMap((id) => this.entries.get(id).parents);
  children = (ids) => ids.flatMap((id) => this.childLists.get(id));
  ancestors = (ids) => closure(ids, this.parents);
  descendants = (ids) => closure(ids, this.children);
  heads = (ids) => without(ids, this.parents(ids));
  roots = (ids) => without(ids, this.children(ids));
  headsOfAncestors = (ids) => this.heads(this.ancestors(ids));
  only = (ids, others) => without(this.ancestors(ids), this.ancestors(others));
  range = (from, to) => shared(this.descendants(from), this.ancestors(to));
  commonAncestors = (ids) => (ids.length ? ids.map((id) => this.ancestors([id])).reduce(shared) : []);
  greatestCommonAncestors = (ids) => this.ordered(this.heads(this.commonAncestors(ids)));
  concurrentWith = (id) => without(this.all, [...this.ancestors([id]), ...this.descendants([id])]);

  firstParentLine(id) {
    const line = [];
    for (let at = id; at; at = this.entries.get(at).parents[0]) line.push(at);
    return line;
  }

  ordered(ids) {
    const generation = (id) => this.entries.get(id).generation;
    return [...new Set(ids)].sort().sort((a, b) => generation(b) - generation(a));
  }
}

function closure(ids, next) {
  const found = new Set(ids);
  for (const id of found) for (const other of next([id])) found.add(other);
  return [...found];
}

export function without(ids, others) {
  const excluded = new Set(others);
  return ids.filter((id) => !excluded.has(id));
}

export const shared = (ids, others) => without(ids, without(ids, others));
