import { VarveError } from '../../base/errors.js';
import type { Hash } from '../../store/hash.js';
import { type AncestryEntry, type Batch, wrongGeneration } from './batch.js';
import { Descent } from './descent.js';
import { firstParentLinks } from './first-parents.js';
import { Frontier } from './frontier.js';
import type { Limits } from './limits.js';
import type { Tables } from './tables.js';

/** Gives the batch's new versions the next ids. Call it inside a write transaction. */
export function insertBatch(tables: Tables, batch: Batch, limits: Limits): void {
  let id = tables.count();
  for (const entry of batch) {
    if (tables.idOf(entry.id) !== undefined) continue;
    const parents = entry.parents.map((parent) => tables.idOf(parent) ?? refuseParent(batch, entry, parent));
    const generation = 1 + parents.reduce((most, at) => Math.max(most, tables.measure(at, 'generation')), 0);
    if (entry.generation !== generation) {
      throw wrongGeneration(entry.id, entry.generation, `its parents make it ${generation}`);
    }
    tables.addVersion(id, entry.id);
    if (parents.length !== 1 || parents[0] !== id - 1) {
      const reach = 1 + new Descent(tables).countAncestors(parents);
      tables.addSegment({ low: id, parents, generation, reach, ...firstParentLinks(tables, id, parents[0]) });
    }
    // A walk enters a window only by an edge from above it, so only such a parent needs a high segment.
    for (const parent of parents) {
      if (tables.floorOf(id, 0) <= parent) continue;
      for (let level = tables.levelsOf(parent).length; tables.floorOf(id, level) > parent; level++) {
        if (!addHighSegment(tables, parent, level, limits)) break;
      }
    }
    id++;
  }
}

function refuseParent(batch: Batch, child: AncestryEntry, parent: Hash): never {
  if (batch.includes(parent)) {
    throw wrongGeneration(child.id, child.generation, `it must be above that of its parent ${parent}`);
  }
  throw new VarveError(
    'not-found',
    `version ${child.id} has the parent ${parent}, which is not in the ancestry index`,
    'add the parent first, or in the same batch',
  );
}

/** Gives up on a history too wide to summarise; walks then use the levels below. */
function addHighSegment(tables: Tables, head: number, level: number, limits: Limits): boolean {
  const floor = tables.floorOf(head, level);
  const frontier = new Frontier([head]);
  const candidates = new Set<number>();
  new Descent(tables, limits.steps).lower(frontier, floor - 1, { roots: candidates });
  if (frontier.top >= floor) return false;

  const roots = [...candidates].filter((id) => tables.parentsOf(id).every((parent) => parent < floor));
  const exits = new Descent(tables, limits.steps).greatest(frontier.from(0));
  if (roots.length + exits.length > limits.width) return false;

  const listing = new Descent(tables, limits.steps);
  const spans = listing.ancestors([head], floor - 1);
  const isCompact = !listing.isExhausted && spans.spanCount <= limits.spans;
  tables.addHighSegment(head, exits, roots, isCompact ? spans : undefined);
  return true;
}
