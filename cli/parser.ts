// Options are declared as yargs takes them, and yargs writes the help. Node's own tokenizer reads the words,
// because loading yargs takes longer than a whole snapshot.
import { parseArgs } from 'node:util';
import type { Options } from 'yargs';
import { didYouMean } from '../base/spelling.js';
import type { Command, Invocation } from './command.js';
import { ALIASES, COMMANDS, commandNamed, GIT_HABITS, GIT_OPTIONS } from './commands.js';
import { misuse } from './failure.js';

declare const VARVE_VERSION: string;

type Declared = Record<string, Options>;
type Flags = Record<string, string | boolean | undefined>;

export const GLOBAL_OPTIONS = {
  directory: {
    alias: 'C',
    type: 'string',
    describe: 'Act on the volume of this mount, path in a mount, or store',
  },
  json: { type: 'boolean', describe: 'Print the result as JSON' },
  'passphrase-file': { type: 'string', describe: "Read an encrypted store's passphrase from this file" },
  debug: { type: 'boolean', describe: 'Show the stack trace of an error' },
  help: { alias: 'h', type: 'boolean', describe: 'Show help' },
  version: { type: 'boolean', describe: 'Show the version' },
} as const satisfies Declared;

export interface GlobalFlags {
  directory?: string;
  json?: boolean;
  'passphrase-file'?: string;
}

export interface Parsed {
  command: Command;
  invocation: Invocation<Flags & GlobalFlags>;
}

export const synopsis = (name: string, { operands, rest }: Command): string =>
  ['varve', name, '[OPTIONS]', operands, rest && `[-- ${rest}]`].filter(Boolean).join(' ');

/** A switch never takes the next word, and any other option always does, even one that starts with a dash. */
function tokenize(args: string[], declared: Declared) {
  const entries = Object.entries(declared).map(([name, { type, alias }]) => {
    const short = typeof alias === 'string' ? { short: alias } : {};
    return [name, { type: type === 'boolean' ? 'boolean' : 'string', ...short }] as const;
  });
  return parseArgs({ args, options: Object.fromEntries(entries), strict: false, tokens: true }).tokens;
}

function optionHint(name: string | undefined, declared: Declared, typed: string): string | undefined {
  if (/^-\d$/.test(typed) && 'max-count' in declared) return 'give the count with -n, as in `-n 5`';
  const names = Object.keys(declared).map((each) => `--${each}`);
  const hint =
    GIT_OPTIONS.get(`${name} ${typed}`) ?? (typed.startsWith('--') ? didYouMean(typed, names) : undefined);
  return hint ?? (name === 'try' ? 'the command goes after two dashes: `varve try -- COMMAND`' : undefined);
}

function flagValue(
  name: string | undefined,
  declared: Declared,
  key: string,
  typed: string,
  value?: string,
): string | boolean {
  const option = Object.hasOwn(declared, key) ? declared[key] : undefined;
  if (option === undefined) {
    const hint = optionHint(name, declared, typed);
    throw misuse(name, `${name === undefined ? 'there is' : `${name} has`} no option ${typed}`, hint);
  }
  if (option.type === 'boolean') {
    if (value !== undefined) throw misuse(name, `${typed} takes no value`);
    return true;
  }
  if (value === undefined) throw misuse(name, `${typed} needs a value`);
  if (option.choices?.includes(value) !== false) return value;
  throw misuse(name, `${typed} must be ${option.choices?.join(' or ')}, and not "${value}"`);
}

function checkConflicts(name: string, declared: Declared, flags: Flags): void {
  for (const [key, { conflicts = [] }] of Object.entries(declared)) {
    const other = [conflicts as string | string[]].flat().find((each) => flags[each] !== undefined);
    if (flags[key] !== undefined && other !== undefined)
      throw misuse(name, `--${key} and --${other} cannot go together`);
  }
}

function checkOperands(
  name: string,
  { operands: pattern = '', examples }: Command,
  operands: string[],
): void {
  const hint = `write it like \`${examples[0]?.[0]}\`, or run \`varve ${name} --help\``;
  const words = pattern.split(' ').filter(Boolean);
  const firstOptional = words.findIndex((word) => word.startsWith('['));
  const missing = (firstOptional < 0 ? words : words.slice(0, firstOptional))[operands.length];
  if (missing !== undefined) {
    // The word that was left out may be an earlier one, as in `cat notes.txt`.
    const wanted = words.slice(0, operands.length + 1).join(' ');
    throw misuse(name, `${name} needs ${wanted.replace('...', '')}`, hint);
  }
  const extra = pattern.includes('...') ? undefined : operands[words.length];
  if (extra !== undefined) throw misuse(name, `${name} does not take the argument "${extra}"`, hint);
}

function knownCommand(word: string | undefined): string | undefined {
  const name = word === undefined ? undefined : commandNamed(word);
  if (word === undefined || name !== undefined) return name;
  const hint = GIT_HABITS.get(word) ?? didYouMean(word, [...Object.keys(COMMANDS), ...Object.keys(ALIASES)]);
  throw misuse(undefined, `there is no command "${word}"`, hint);
}

const helpFor = async (name: string | undefined): Promise<string> =>
  (await import('./help.js')).helpText(name);

/** Returns the text to print instead when help or the version was asked for. */
export async function parseArguments(args: string[]): Promise<Parsed | string> {
  const [word, topic] = tokenize(args, GLOBAL_OPTIONS).flatMap((token) =>
    token.kind === 'positional' ? [token.value] : [],
  );
  if (word === 'help') return helpFor(knownCommand(topic));
  const name = knownCommand(word);
  const command = name === undefined ? undefined : (await COMMANDS[name]?.())?.default;
  const declared: Declared = { ...command?.options, ...GLOBAL_OPTIONS };
  const flags: Flags = {};
  const [given, rest]: [string[], string[]] = [[], []];
  let words = given;
  for (const token of tokenize(args, declared)) {
    if (token.kind === 'option')
      flags[token.name] = flagValue(name, declared, token.name, token.rawName, token.value);
    else if (token.kind === 'positional') words.push(token.value);
    else if (command?.rest !== undefined && given.length > 0) words = rest;
  }
  if (flags.help) return helpFor(name);
  if (flags.version) return VARVE_VERSION;
  if (name === undefined || command === undefined) throw misuse(undefined, 'no command was given');
  checkConflicts(name, declared, flags);
  for (const [key, option] of Object.entries(declared))
    if ('default' in option) flags[key] ??= option.default;
  const operands = given.slice(1);
  checkOperands(name, command, operands);
  return { command, invocation: { flags, operands, rest } };
}
