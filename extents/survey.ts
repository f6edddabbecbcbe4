// Finds out how much of a write buffer is intact, and changes none of it.
import { existsSync } from 'node:fs';
import { damageIn } from '../base/database-health.js';
import { readFully, withFile } from '../base/files.js';
import { generationPaths, listGenerations } from './generation-files.js';
import { Spool } from './spool.js';
import { Tables } from './tables.js';

export interface BufferSurvey {
  /** The generations that form an unbroken prefix of the operations, oldest first. */
  intact: { number: number; commits: number }[];
  /** Set when the break is not one that a power cut can make. */
  damage: string | undefined;
}

/** A power cut can leave a new file empty, or full of zeros. */
export function wasWritten(path: string): boolean {
  const start = Buffer.alloc(16);
  if (existsSync(path)) withFile(path, 'r', (fd) => readFully(fd, start, 0));
  return start.some((byte) => byte !== 0);
}

export function surveyBuffer(directory: string, flushed: number): BufferSurvey {
  const survey: BufferSurvey = { intact: [], damage: undefined };
  for (const number of listGenerations(directory).filter((candidate) => candidate > flushed)) {
    const paths = generationPaths(directory, number);
    const previous = survey.intact.at(-1);
    const isNext = number === (previous?.number ?? flushed) + 1;
    let [commits, synced] = [0, 0];
    const failure = damageIn(() => {
      if (!wasWritten(paths.database)) return;
      const tables = new Tables(paths.database);
      const spool = new Spool(paths.spool);
      try {
        const rows = tables.commits();
        synced = rows.at(-1)?.synced ?? 0;
        for (const row of isNext ? rows : []) {
          const isLinked = row.number === commits + 1 && row.follows === (previous?.commits ?? row.follows);
          if (!isLinked || !spool.recover(row.spoolSize, row.spoolChecksum)) break;
          commits++;
        }
      } finally {
        tables.close();
        spool.closeNow();
      }
    });
    if (commits > 0) survey.intact.push({ number, commits });
    survey.damage ??= failure ?? (commits < synced ? 'it has lost writes that were synced' : undefined);
  }
  return survey;
}
