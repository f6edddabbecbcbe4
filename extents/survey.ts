// Finds out how much of a write buffer is intact, and deletes none of it.
import { damageIn } from '../base/database-health.js';
import { readCommits } from './commit-records.js';
import { listGenerations } from './generation-files.js';
import type { SpoolContent } from './spool.js';

export interface IntactGeneration {
  number: number;
  commits: number;
  spooled: SpoolContent;
}

export interface BufferSurvey {
  /** The generations that form an unbroken prefix of the operations, oldest first. */
  intact: IntactGeneration[];
  /** Set when the break is not one that a power cut can make. */
  damage: string | undefined;
}

export function surveyBuffer(directory: string, flushed: number): BufferSurvey {
  const survey: BufferSurvey = { intact: [], damage: undefined };
  for (const number of listGenerations(directory).filter((candidate) => candidate > flushed)) {
    const previous = survey.intact.at(-1) ?? { number: flushed, commits: undefined };
    const failure = damageIn(() =>
      readCommits(directory, number, previous, ({ rows, synced, damage }, files) => {
        const broken = rows.findIndex((row) => !files?.spool.recover(row.spoolSize, row.spoolChecksum));
        const commits = broken < 0 ? rows.length : broken;
        if (files !== undefined && commits > 0)
          survey.intact.push({ number, commits, spooled: files.spool.content });
        survey.damage ??= damage ?? (commits < synced ? 'it has lost writes that were synced' : undefined);
      }),
    );
    survey.damage ??= failure;
  }
  return survey;
}
