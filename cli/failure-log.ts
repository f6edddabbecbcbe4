import { copyFileSync, fstatSync, ftruncateSync, writeSync } from 'node:fs';
import { inspect } from 'node:util';
import { codeOf, toVarveError } from '../base/errors.js';
import { printable } from './text.js';

const STANDARD_ERROR = 2;
const MAX_LOG_BYTES = 2 ** 20;
const MAX_LINES_PER_MINUTE = 120;

/** A message may name a file or a branch. This says only what kind of failure it was, and where in the code. */
function withoutNames(error: unknown): string {
  const { code, cause } = toVarveError(error);
  const stack = error instanceof Error ? (error.stack ?? '').replace(error.message, '') : '';
  const frames = stack.match(/(?<=^ +at .*\/)[\w.-]+\.[jt]s:\d+(?=:\d+\)?$)/gm) ?? [];
  const kind = [code, codeOf(cause)].filter(Boolean).join(' ');
  return `${kind} at ${frames.join(' ')} (the store is encrypted: mount with --foreground for the message)`;
}

/** The log is emptied in place, because every daemon of the store has it open. */
function rotate(path: string): void {
  if (fstatSync(STANDARD_ERROR).size < MAX_LOG_BYTES) return;
  try {
    copyFileSync(path, `${path}.old`);
  } finally {
    ftruncateSync(STANDARD_ERROR);
  }
}

/** Not through Node's stream, which gives up for good at its first failure. */
function append(line: string, file: string | undefined): void {
  try {
    if (file !== undefined) rotate(file);
    writeSync(STANDARD_ERROR, line);
  } catch {
    // The log's own disk is full or failing. Whoever is affected has been given an error of their own.
  }
}

/** Writes failures to standard error, at a bounded rate. If that is the file `file`, its size is bounded too. */
export function failureLog(mountpoint: string, file?: string, hidesNames = false): (error: unknown) => void {
  let minute = 0;
  let lines = 0;
  return (error) => {
    const time = new Date();
    if (Math.floor(time.getTime() / 60_000) !== minute)
      [minute, lines] = [Math.floor(time.getTime() / 60_000), 0];
    if (++lines > MAX_LINES_PER_MINUTE) return;
    const { code, message } = toVarveError(error);
    const detail = code === 'internal' && !hidesNames ? `\n${inspect(error)}` : '';
    const more = lines === MAX_LINES_PER_MINUTE ? ' (no more is logged this minute)' : '';
    const text = hidesNames ? withoutNames(error) : printable(`${mountpoint}: ${message}`);
    append(`${time.toISOString()} ${text}${more}${detail}\n`, file);
  };
}
