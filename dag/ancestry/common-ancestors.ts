import { present } from '../../base/errors.js';
import { Descent } from './descent.js';
import { Frontier } from './frontier.js';
import type { HighSegment, Tables } from './tables.js';

/** The greatest versions that are ancestors of every one of `ids`. None if `ids` is empty. */
export function greatestCommonAncestors(tables: Tables, ids: readonly number[]): number[] {
  let bases = ids.slice(0, 1);
  for (const id of ids.slice(1)) bases = meet(tables, new Frontier(bases), new Frontier([id]));
  return bases;
}

function meet(tables: Tables, left: Frontier, right: Frontier): number[] {
  const descent = new Descent(tables);
  const bases: number[] = [];
  const belowBases = new Frontier();
  const withoutCommon = (side: Frontier): Frontier => {
    const common = new Frontier(belowBases.from(0));
    const falling = side.from(0).reverse();
    return new Frontier(falling.filter((id) => !descent.reaches(common, id)));
  };

  while (!left.isEmpty && !right.isEmpty) {
    const top = Math.max(left.top, right.top);
    if (left.top === right.top) {
      if (!descent.reaches(belowBases, top)) bases.push(top);
      belowBases.add(top);
      left.pop();
      right.pop();
      if (left.isEmpty || right.isEmpty) break;
      left = withoutCommon(left);
      if (!left.isEmpty) right = withoutCommon(right);
    } else if (!skipDisjointWindow(tables, left, right)) {
      descent.step(left.top === top ? left : right, Math.min(left.top, right.top));
    }
  }
  return bases;
}

/**
 * Moves both sides below the largest window that holds both tops and no common ancestor. Without this,
 * two branches that grew in turn would hold each other to one version a step.
 */
function skipDisjointWindow(tables: Tables, left: Frontier, right: Frontier): boolean {
  const top = Math.max(left.top, right.top);
  for (let level = tables.levelsOf(top).length - 1; level >= 0; level--) {
    const floor = tables.floorOf(top, level);
    if (left.top < floor || right.top < floor) return false;
    const ours = highSegments(tables, left.from(floor), level);
    const theirs = ours && highSegments(tables, right.from(floor), level);
    if (!ours || !theirs) continue;
    const ourRoots = new Set(ours.flatMap(([, roots]) => roots));
    if (theirs.some(([, roots]) => roots.some((root) => ourRoots.has(root)))) continue;
    leaveWindow(left, floor, ours);
    leaveWindow(right, floor, theirs);
    return true;
  }
  return false;
}

function highSegments(tables: Tables, heads: number[], level: number): HighSegment[] | undefined {
  if (heads.some((head) => tables.levelsOf(head).length <= level)) return undefined;
  return heads.map((head) => present(tables.levelsOf(head)[level]));
}

function leaveWindow(side: Frontier, floor: number, segments: HighSegment[]): void {
  side.dropFrom(floor);
  for (const [exits] of segments) for (const exit of exits) side.add(exit);
}
