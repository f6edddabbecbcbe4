import { needsRepair } from '../base/database-health.js';
import { syncPath } from '../base/files.js';
import { Generation } from './generation.js';
import { generationPaths, listGenerations, removeGeneration } from './generation-files.js';
import { Spool } from './spool.js';
import { type IntactGeneration, surveyBuffer } from './survey.js';
import { Tables } from './tables.js';

/**
 * Reads back the generations after `flushed`, oldest first, as far as they form an unbroken prefix of the
 * operations, and deletes the rest. It deletes nothing and throws when the break lies in synced writes.
 */
export async function recoverGenerations(directory: string, flushed: number): Promise<Generation[]> {
  const { intact, damage } = surveyBuffer(directory, flushed);
  if (damage !== undefined) throw needsRepair(`the write buffer in ${directory} is damaged: ${damage}`);
  const recovered: Generation[] = [];
  try {
    for (const generation of intact) recovered.push(reopen(directory, generation));
  } catch (error) {
    await Promise.all(recovered.map((generation) => generation.close()));
    throw error;
  }
  const stale = listGenerations(directory).filter(
    (number) => !intact.some((generation) => generation.number === number),
  );
  for (const number of stale) removeGeneration(directory, number);
  // Their numbers will be used again, so the old files must not come back.
  if (stale.length > 0) syncPath(directory);
  return recovered;
}

function reopen(directory: string, { number, commits, spooled }: IntactGeneration): Generation {
  const paths = generationPaths(directory, number);
  const tables = new Tables(paths.database);
  const spool = new Spool(paths.spool, spooled);
  try {
    return new Generation(directory, number, 0, { tables, spool, commits });
  } catch (error) {
    tables.close();
    spool.closeNow();
    throw error;
  }
}
