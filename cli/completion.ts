// What a shell may offer for the word being typed. It is worked out from the command definitions.
import type { Options } from 'yargs';
import { REF } from '../dag/ref-names.js';
import { varveMounts } from '../mount/mount-table.js';
import { readRemotes } from '../remote/config.js';
import { SETTINGS } from '../store/settings.js';
import { readStoreDescription } from '../store/store-directory.js';
import type { Command } from './command.js';
import { COMMANDS, commandNamed } from './commands.js';
import { bytePath } from './environment.js';
import { GLOBAL_OPTIONS } from './parser.js';
import { Target } from './target.js';

const REVISIONS = [REF.head, REF.tag, REF.remote];
/** The refs that a placeholder or an option names. For any other, the shell offers files. */
const REFS_FOR: Record<string, string[]> = {
  REV: REVISIONS,
  REVS: REVISIONS,
  A: REVISIONS,
  B: REVISIONS,
  at: REVISIONS,
  base: REVISIONS,
  BRANCH: [REF.head],
  branch: [REF.head],
  'branch NAME': [REF.head],
  'push NAME': [REF.head, REF.tag],
  'switch NAME': [REF.head],
  'tag NAME': [REF.tag],
};

/** The places for a remote's name. */
const REMOTE = /^(push REMOTE|pull SOURCE|fetch REMOTE\|PATH|\w+ remote|remote (set|remove) NAME)$/;

/** The words before the one being typed, taken apart. */
interface Line {
  name: string | undefined;
  command: Command | undefined;
  options: Record<string, Options>;
  operands: string[];
  values: Map<string, string>;
  /** The option whose value comes next. */
  open: string | undefined;
  isPastDashes: boolean;
}

async function readLine(words: string[]): Promise<Line> {
  const nothing = { name: undefined, command: undefined, open: undefined, isPastDashes: false };
  const line: Line = { ...nothing, options: GLOBAL_OPTIONS, operands: [], values: new Map() };
  for (const word of words) {
    if (line.open !== undefined) {
      // Bash splits `--at=main` into three words.
      if (word === '=') continue;
      line.values.set(line.open, word);
      line.open = undefined;
    } else if (word === '--' || line.isPastDashes) {
      line.isPastDashes = true;
    } else if (word.startsWith('-')) {
      const found = Object.entries(line.options).find(
        ([name, { alias }]) => word === `--${name}` || word === `-${alias}`,
      );
      line.open = found?.[1].type === 'boolean' ? undefined : found?.[0];
    } else if (line.name !== undefined) {
      line.operands.push(word);
    } else {
      line.name = commandNamed(word) ?? word;
      line.command = commandNamed(word) ? (await COMMANDS[line.name]?.())?.default : undefined;
      line.options = { ...line.command?.options, ...GLOBAL_OPTIONS };
    }
  }
  return line;
}

async function refNames(kinds: string[], start: string, directory: string): Promise<string[]> {
  const target = await Target.find(directory);
  try {
    // Nobody wants to be asked for a passphrase by the Tab key.
    if (target.entry === undefined && readStoreDescription(target.store).encryption) return [];
    const { refs } = await target.versions();
    const names = kinds.flatMap((kind) => [...refs.list(kind)].map(({ name }) => name.slice(kind.length)));
    return [...(kinds === REVISIONS ? ['HEAD'] : []), ...names].map((name) => start + name);
  } finally {
    target.close();
  }
}

async function remoteNames(directory: string): Promise<string[]> {
  const target = await Target.find(directory);
  target.close();
  return readRemotes(target.store).map(({ name }) => name);
}

async function candidates(line: Line, typed: string, directory: string): Promise<readonly unknown[]> {
  const { name, command, options, open } = line;
  if (line.isPastDashes) return [];
  if (open === undefined && typed.startsWith('-')) return Object.keys(options).map((each) => `--${each}`);
  const isCommand = name === undefined || (name === 'help' && line.operands.length === 0);
  if (open === undefined && isCommand) return Object.keys(COMMANDS);
  const placeholders = command?.operands?.split(' ') ?? [];
  const last = placeholders.at(-1);
  const placeholder = placeholders[line.operands.length] ?? (last?.includes('...') ? last : '');
  const wanted = open ?? placeholder.replace(/[[\].]/g, '');
  if (open !== undefined && options[open]?.choices) return options[open].choices;
  if (`${name} ${wanted}` === 'config NAME') return Object.keys(SETTINGS);
  if (open === undefined && /^[a-z|-]+$/.test(wanted)) return wanted.split('|');
  if (`${name} ${wanted}` === 'unmount DIR') return varveMounts().map(({ mountpoint }) => mountpoint);
  const named = name === 'mount' ? (line.values.get('store') ?? line.operands[0]) : undefined;
  const place = bytePath(directory, named ?? line.values.get('directory') ?? '.');
  const verb = name === 'remote' ? `remote ${line.operands[0]}` : name;
  if (REMOTE.test(`${verb} ${wanted}`)) return remoteNames(place);
  // The branches of what is cloned are not those of this store.
  if (name === 'clone') return [];
  const kinds = REFS_FOR[`${name} ${wanted}`] ?? REFS_FOR[wanted];
  if (kinds === undefined) return [];
  return refNames(kinds, /^.*\.\./.exec(typed)?.[0] ?? '', place);
}

/** `words` end with the one being typed. With no answer, the shell offers files. */
export async function complete(words: string[], directory: string): Promise<string[]> {
  const typed = words.at(-1)?.replace(/^=$/, '') ?? '';
  const found = await candidates(await readLine(words.slice(0, -1)), typed, directory);
  return [...new Set(found.map(String))].filter((word) => word.startsWith(typed));
}
