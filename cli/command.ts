import type { InferredOptionTypes, Options } from 'yargs';
import type { Output } from './output.js';
import type { Target } from './target.js';

/** What a command may use besides its own arguments. */
export interface Context {
  readonly output: Output;
  /** The current directory, which paths on the host count from. */
  readonly directory: string;
  /** What `-C` names, or else the current directory. */
  readonly place: string;
  /** The volume that the place belongs to. It is closed after the command. */
  target(): Promise<Target>;
}

export interface Invocation<Flags> {
  flags: Flags;
  /** As many as the command's `operands` allow. */
  operands: string[];
  /** What follows `--`, for a command that takes it apart. */
  rest: string[];
}

/** One command. Help, completion and the manual are made from these fields. */
export interface Command<Declared extends Record<string, Options> = Record<string, Options>> {
  /** One line, with no full stop. */
  summary: string;
  details?: string;
  /** Such as `REV [PATH...]`. Words outside brackets are required, and `...` allows any number. */
  operands?: string;
  /** Such as `PATH...`. Without it, words after `--` are operands. */
  rest?: string;
  options?: Declared;
  examples: [command: string, purpose: string][];
  /** Fails by throwing. It may return another exit code. */
  run(invocation: Invocation<InferredOptionTypes<Declared>>, context: Context): Promise<number | undefined>;
}

/** Keeps the types of the flags. */
export function defineCommand<const Declared extends Record<string, Options>>(
  command: Command<Declared>,
): Command {
  return command as unknown as Command;
}
