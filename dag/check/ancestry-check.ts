// Checks the ancestry index by making it again. Given versions in the same order, it has the same rows.
import { existsSync } from 'node:fs';
import { damageIn, databaseProblem, isBlank } from '../../base/database-health.js';
import { damaged } from '../../base/errors.js';
import type { Meter } from '../../store/check/findings.js';
import { shortHash } from '../../store/hash.js';
import { Batch } from '../ancestry/batch.js';
import { insertBatch } from '../ancestry/insertion.js';
import { DEFAULT_LIMITS } from '../ancestry/limits.js';
import { Tables } from '../ancestry/tables.js';
import type { History } from '../history.js';

function replay(found: Tables, remade: Tables, history: History, meter: Meter): void {
  for (let row = 0, count = found.count(); row < count; row++) {
    const id = found.hashOf(row);
    if (found.idOf(id) !== row) throw damaged(`it cannot find version ${shortHash(id)}`);
    const parents = found.parentsOf(row).map((parent) => found.hashOf(parent));
    let entry = {
      id,
      parents: parents as readonly (typeof id)[],
      generation: found.measure(row, 'generation'),
    };
    // It may outlast a version that nothing needs any more, and is then the only witness.
    damageIn(() => {
      entry = history.read(id);
    });
    const isKnown = entry.parents.every((parent) => remade.idOf(parent) !== undefined);
    if (!isKnown) throw damaged(`it lacks a parent of version ${shortHash(id)}`);
    const batch = new Batch(DEFAULT_LIMITS.chunk);
    try {
      batch.push(entry);
      insertBatch(remade, batch, DEFAULT_LIMITS);
    } finally {
      batch.close();
    }
    meter.add(0);
  }
  if (found.fingerprint() !== remade.fingerprint()) throw damaged('it does not agree with the versions');
}

/** Undefined for an index that is right as far as it goes. It is filled on demand, so it may even be absent. */
export function ancestryProblem(path: string, history: History, meter: Meter): string | undefined {
  if (!existsSync(path) || isBlank(path)) return undefined;
  meter.begin('Checking ancestry', 'version');
  return (
    databaseProblem(path) ??
    damageIn(() => {
      const found = new Tables(path, DEFAULT_LIMITS.window);
      const remade = new Tables('', DEFAULT_LIMITS.window);
      try {
        found.read(() => remade.write(() => replay(found, remade, history, meter)));
      } finally {
        found.close();
        remade.close();
      }
    })
  );
}
