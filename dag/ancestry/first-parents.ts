import { present } from '../../base/errors.js';
import type { Segment, Tables } from './tables.js';

/** Links a new segment into a skew-binary list, in which any first ancestor is O(log n) jumps away. */
export function firstParentLinks(
  tables: Tables,
  low: number,
  firstParent: number | undefined,
): Pick<Segment, 'depth' | 'rank' | 'jump'> {
  if (firstParent === undefined) return { depth: 0, rank: 0, jump: low };
  const parent = tables.segmentOf(firstParent);
  const once = tables.segmentOf(parent.jump);
  const twice = tables.segmentOf(once.jump);
  return {
    depth: tables.measure(firstParent, 'depth') + 1,
    rank: parent.rank + 1,
    jump: parent.rank - once.rank === once.rank - twice.rank ? twice.low : parent.low,
  };
}

export function nthFirstAncestor(tables: Tables, id: number, n: number): number | undefined {
  const depth = tables.measure(id, 'depth') - n;
  if (depth < 0) return undefined;
  let segment = tables.segmentOf(id);
  while (segment.depth > depth) {
    const far = tables.segmentOf(segment.jump);
    segment = far.depth > depth ? far : tables.segmentOf(present(segment.parents[0]));
  }
  return segment.low + depth - segment.depth;
}

export function firstAncestorDistance(tables: Tables, ancestor: number, id: number): number | undefined {
  const n = tables.measure(id, 'depth') - tables.measure(ancestor, 'depth');
  return n >= 0 && nthFirstAncestor(tables, id, n) === ancestor ? n : undefined;
}
