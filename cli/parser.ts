import yargs, { type Argv, type Options } from 'yargs';
import { VarveError } from '../base/errors.js';
import type { Command, Invocation } from './command.js';
import { ALIASES, COMMANDS, commandNamed } from './commands.js';

declare const VARVE_VERSION: string;

export const GLOBAL_OPTIONS = {
  directory: {
    alias: 'C',
    type: 'string',
    describe: 'Act on the volume of this mount, path in a mount, or store',
  },
  json: { type: 'boolean', describe: 'Print the result as JSON' },
  'passphrase-file': { type: 'string', describe: "Read an encrypted store's passphrase from this file" },
  debug: { type: 'boolean', describe: 'Show the stack trace of an error' },
} as const satisfies Record<string, Options>;

export interface GlobalFlags {
  directory?: string;
  json?: boolean;
  'passphrase-file'?: string;
}

export interface Parsed {
  command: Command;
  invocation: Invocation<Record<string, unknown> & GlobalFlags>;
}

const usageError = (message: string, name = ''): VarveError =>
  new VarveError('usage', message, `run \`varve ${name && `${name} `}--help\``);

export const synopsis = (name: string, { operands, rest }: Command): string =>
  ['varve', name, '[OPTIONS]', operands, rest && `[-- ${rest}]`].filter(Boolean).join(' ');

/** A switch never swallows the next word, and any other option always does, even one that starts with a dash. */
function withArity(options: Record<string, Options>): Record<string, Options> {
  const arity = (option: Options): Options => ({ ...option, nargs: option.type === 'boolean' ? 0 : 1 });
  return Object.fromEntries(Object.entries(options).map(([name, option]) => [name, arity(option)]));
}

/** The first word that is neither an option nor the value of a global one. */
function commandWord(args: string[]): string | undefined {
  const options: [string, Options][] = Object.entries(GLOBAL_OPTIONS);
  const valued = options.flatMap(([name, { type, alias }]) =>
    type === 'boolean' ? [] : [`--${name}`, `-${alias}`],
  );
  return args.find((word, index) => !word.startsWith('-') && !valued.includes(args[index - 1] ?? ''));
}

function describe(parser: Argv, name: string, command: Command): Argv {
  parser.usage(
    [synopsis(name, command), `${command.summary}.`, command.details].filter(Boolean).join('\n\n'),
  );
  parser.options(withArity(command.options ?? {})).strictCommands(false);
  parser.group(Object.keys(command.options ?? {}), `Options of ${name}:`);
  return parser.example(command.examples);
}

function checkOperands(name: string, { operands: pattern = '' }: Command, operands: string[]): void {
  const words = pattern.split(' ').filter(Boolean);
  const firstOptional = words.findIndex((word) => word.startsWith('['));
  const missing = (firstOptional < 0 ? words : words.slice(0, firstOptional))[operands.length];
  if (missing !== undefined) throw usageError(`${name} needs ${missing.replace('...', '')}`, name);
  const extra = pattern.includes('...') ? undefined : operands[words.length];
  if (extra !== undefined) throw usageError(`${name} does not take the argument "${extra}"`, name);
}

/** Returns the text to print instead when help or the version was asked for. */
export async function parseArguments(args: string[]): Promise<Parsed | string> {
  const name = commandNamed(commandWord(args) ?? '') ?? '';
  const isKnown = name !== '';
  const parser = yargs()
    .scriptName('varve')
    .locale('en')
    .parserConfiguration({
      'boolean-negation': false,
      'camel-case-expansion': false,
      'dot-notation': false,
      'duplicate-arguments-array': false,
      'nargs-eats-options': true,
      'parse-numbers': false,
      'parse-positional-numbers': false,
      'populate--': true,
    })
    .usage('varve COMMAND [OPTIONS]\n\nA directory that remembers: mount it, use it, snapshot it.')
    .options(withArity(GLOBAL_OPTIONS))
    .version(VARVE_VERSION)
    .alias('help', 'h')
    .strictOptions()
    .wrap(Math.min(110, process.stdout.columns || 100))
    .fail((message, error) => {
      throw usageError(lowerFirst(message ?? error.message).replace(/\s*\n\s*/g, ' '), name);
    });

  let command: Command | undefined;
  for (const [each, load] of Object.entries(COMMANDS)) {
    if (isKnown && each !== name) continue;
    const loaded = (await load()).default;
    const aliases = Object.keys(ALIASES).filter((alias) => ALIASES[alias] === each);
    parser.command([each, ...aliases], loaded.summary, (inner) => describe(inner, each, loaded));
    if (isKnown) command = loaded;
  }
  if (!isKnown) parser.recommendCommands().strictCommands().demandCommand(1, 'no command was given');

  let text = '';
  // To yargs, a last word "help" asks for help. Here it may be a branch or a file.
  const guarded = args.map((each) => (isKnown && each === 'help' ? `${each}\0` : each));
  const unguard = <T>(value: T): T => (value === 'help\0' ? ('help' as T) : value);
  const {
    _: words,
    '--': after = [],
    ...flags
  } = await parser.parseAsync(guarded, {}, (_error, _argv, output) => {
    text = output;
  });
  if (text !== '') return text;
  if (command === undefined) throw usageError('no command was given');
  const [given, rest] = [words.slice(1).map(String).map(unguard), (after as string[]).map(unguard)];
  const operands = command.rest === undefined ? [...given, ...rest.splice(0)] : given;
  checkOperands(name, command, operands);
  const values = Object.fromEntries(Object.entries(flags).map(([key, value]) => [key, unguard(value)]));
  return { command, invocation: { flags: values, operands, rest } };
}

const lowerFirst = (text: string): string => text.charAt(0).toLowerCase() + text.slice(1);
