import { existsSync } from 'node:fs';
import { VarveError } from '../base/errors.js';
import { readFully, syncPath, withFile } from '../base/files.js';
import { Generation } from './generation.js';
import { generationPaths, listGenerations, removeGeneration } from './generation-files.js';
import { Spool } from './spool.js';
import { Tables } from './tables.js';

/** A power cut can leave a new file empty, or full of zeros. */
function wasWritten(path: string): boolean {
  const start = Buffer.alloc(16);
  if (existsSync(path)) withFile(path, 'r', (fd) => readFully(fd, start, 0));
  return start.some((byte) => byte !== 0);
}

/**
 * Reads back the generations after `flushed`, oldest first, as far as they form an unbroken prefix of the
 * operations, and deletes the rest. It deletes nothing and throws when the break lies in synced writes.
 */
export async function recoverGenerations(directory: string, flushed: number): Promise<Generation[]> {
  const numbers = listGenerations(directory);
  const recovered: Generation[] = [];
  try {
    for (const number of numbers.filter((candidate) => candidate > flushed)) {
      const previous = recovered.at(-1);
      const isNext = number === (previous?.number ?? flushed) + 1;
      const generation = recoverOne(directory, number, isNext, previous?.commits);
      if (generation !== undefined) recovered.push(generation);
    }
  } catch (error) {
    await Promise.all(recovered.map((generation) => generation.close()));
    throw error;
  }
  const stale = numbers.filter((number) => !recovered.some((generation) => generation.number === number));
  for (const number of stale) removeGeneration(directory, number);
  // Their numbers will be used again, so the old files must not come back.
  if (stale.length > 0) syncPath(directory);
  return recovered;
}

function recoverOne(
  directory: string,
  number: number,
  isNext: boolean,
  previousCommits: number | undefined,
): Generation | undefined {
  const paths = generationPaths(directory, number);
  if (!wasWritten(paths.database)) return undefined;
  const tables = new Tables(paths.database);
  const spool = new Spool(paths.spool);
  let generation: Generation | undefined;
  try {
    const rows = tables.commits();
    let commits = 0;
    for (const row of isNext ? rows : []) {
      const isLinked = row.number === commits + 1 && row.follows === (previousCommits ?? row.follows);
      if (!isLinked || !spool.recover(row.spoolSize, row.spoolChecksum)) break;
      commits++;
    }
    if (commits < (rows.at(-1)?.synced ?? 0)) {
      const message = `the write buffer in ${directory} has lost writes that were synced`;
      throw new VarveError('damaged', message, 'run `varve check --repair` to keep what is left');
    }
    if (commits > 0) generation = new Generation(directory, number, 0, { tables, spool, commits });
    return generation;
  } finally {
    if (generation === undefined) {
      tables.close();
      spool.closeNow();
    }
  }
}
