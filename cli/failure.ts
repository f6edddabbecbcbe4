import { inspect } from 'node:util';
import { type ErrorCode, toVarveError, VarveError } from '../base/errors.js';
import { printable } from './text.js';

export const EXIT = { failed: 1, usage: 2, conflicts: 3, damage: 4 };

const EXIT_CODES: Partial<Record<ErrorCode, number>> = {
  usage: EXIT.usage,
  conflict: EXIT.conflicts,
  damaged: EXIT.damage,
};

/** Wrong usage, with no better hint than the help of that command, or of the program. */
export const misuse = (command: string | undefined, message: string, hint?: string): VarveError =>
  new VarveError(
    'usage',
    message,
    hint ?? `run \`varve ${command === undefined ? '' : `${command} `}--help\``,
  );

/** Prints any error as a sentence and a hint, and returns its exit code. */
export function reportFailure(thrown: unknown, debug: boolean): number {
  const { code, message, hint } = toVarveError(thrown);
  const lines = [`varve: ${printable(message)}`];
  if (hint !== undefined) lines.push(`hint: ${printable(hint)}`);
  if (debug) lines.push(inspect(thrown));
  process.stderr.write(`${lines.join('\n')}\n`);
  return EXIT_CODES[code] ?? EXIT.failed;
}
