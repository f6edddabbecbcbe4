import { shortHash } from '../store/hash.js';
import type { MergeRequest, MergeResult } from '../volume/commands/merge.js';
import { changeLine, changesJson } from './changes.js';
import { conflictLine, conflictsJson, nextStep } from './conflicts.js';
import { author } from './environment.js';
import { EXIT } from './failure.js';
import type { Output } from './output.js';
import type { Target } from './target.js';
import { counted, printable } from './text.js';

type Request = Omit<MergeRequest, 'author'>;

function summary({ outcome, id, conflicts }: MergeResult, { revision, dryRun }: Request): string {
  const [name, at] = [printable(revision), id === null ? '' : shortHash(id)];
  switch (outcome) {
    case 'up-to-date':
      return `Already up to date with ${name}`;
    case 'fast-forward':
      return `${dryRun ? 'Would fast-forward' : 'Fast-forwarded'} to ${name}, at ${at}`;
    case 'merged':
      return dryRun ? `Would merge ${name} with no conflicts` : `Merged ${name} as ${at}`;
    case 'conflicts':
      return `Merging ${name} ${dryRun ? 'would leave' : 'left'} ${counted(conflicts.length, 'conflict')}`;
  }
}

/** Merges a revision into the target's branch, reports that, and returns the exit code. `extra` joins the JSON. */
export async function runMerge(
  target: Target,
  output: Output,
  request: Request,
  extra: object = {},
): Promise<number> {
  const result = await target.execute('merge', { ...request, author: author() });
  const { outcome, id, bases, conflicts, changes } = result;
  await output.report({
    paged: request.dryRun === true,
    json: () => ({
      ...extra,
      id,
      outcome,
      bases,
      conflicts: conflictsJson(conflicts),
      changes: changes && changesJson(changes),
    }),
    *text() {
      yield summary(result, request);
      if (bases.length === 0 && outcome !== 'fast-forward')
        yield 'The histories are unrelated, so every file counts as added';
      for (const change of changes ?? []) yield changeLine(change, target, output);
      for (const conflict of conflicts) yield conflictLine(conflict, target, output);
      if (conflicts.length > 0 && !request.dryRun) yield nextStep(conflicts.length);
    },
  });
  return conflicts.length > 0 ? EXIT.conflicts : 0;
}
