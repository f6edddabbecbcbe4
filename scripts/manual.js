// The man page and docs/commands.md, both made from the command definitions.
//   node scripts/manual.js    rewrites docs/commands.md
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { ALIASES, COMMANDS } from '#varve/cli/commands.js';
import { GLOBAL_OPTIONS, synopsis } from '#varve/cli/parser.js';

const INTRODUCTION = [
  'A command finds its volume from the current directory, or from `-C PATH`: a mount, a path inside one, or a store. ' +
    'All of them work whether or not the store is mounted. A path in the volume counts from that directory when it is inside ' +
    "the mount, and otherwise from the volume's root. A path on the host always counts from the current directory.",
  'An error is one sentence on standard error, and then a hint. Progress goes there too, on a terminal only.',
  'With `--json`, paths count from the root, and times are ISO 8601. A byte of a name ' +
    'that is not UTF-8 becomes one of U+DC80 to U+DCFF, as with `os.fsdecode` in Python. Without it, a name that could ' +
    "upset a terminal is shown in quotes, with C's escapes.",
];

const TABLES = {
  Revisions: [
    ['`a1b2c3`', 'An id, or four or more of its first digits'],
    ['`main`, `v1`, `origin/main`, `HEAD`', "A branch, a tag, a remote's branch, the current branch"],
    ['`REV~3`, `REV^2`', 'Three first parents back; the second parent'],
    ['`REV@{2 hours ago}`, `@{2026-03-01 14:00}`', 'As it was then, in local time, checkpoints included'],
    ['`A..B`, `A...B`', 'What B has that A lacks; what only one of them has'],
  ],
  'Exit codes': [
    ['0', 'Done'],
    ['1', 'Failed'],
    ['2', 'Wrong usage'],
    ['3', 'Conflicts'],
    ['4', 'Damage found'],
  ],
  Environment: [
    ['`VARVE_AUTHOR`', 'The author of new versions. It is user@host otherwise'],
    [
      '`VARVE_PASSPHRASE`, `VARVE_NEW_PASSPHRASE`',
      "An encrypted store's passphrase, and the new one for `key passwd`",
    ],
    ['`VARVE_PAGER`, `PAGER`', 'The pager and its arguments, split at spaces. Empty turns it off'],
    ['`VARVE_SSH`', 'The `ssh` program and its options, split at spaces'],
    ['`VARVE_REMOTE_PROGRAM`', 'The name or path of Varve on an SSH host'],
    ['`XDG_CONFIG_HOME`', 'Where your key is kept, as `varve/key`. It is `~/.config` otherwise'],
    ['`NO_COLOR`', 'Turns colour off'],
  ],
};

const optionRows = (options = {}) =>
  Object.entries(options).map(([name, { alias, type, choices, describe }]) => {
    const value = type === 'boolean' ? '' : ` ${choices?.join('|') ?? 'VALUE'}`;
    return [[...(alias ? [`\`-${alias}\``] : []), `\`--${name}${value}\``].join(', '), describe];
  });

/** The manual as a list of blocks, each a kind and its content. Backquotes mark what is typed. */
async function blocks() {
  const all = [['heading', 'Description'], ...INTRODUCTION.map((text) => ['text', text])];
  all.push(
    ['heading', 'Options of every command'],
    ['table', optionRows(GLOBAL_OPTIONS)],
    ['heading', 'Commands'],
  );
  for (const [name, load] of Object.entries(COMMANDS)) {
    const command = (await load()).default;
    const aliases = Object.keys(ALIASES).filter((alias) => ALIASES[alias] === name);
    const about = [`${command.summary}.`, command.details, ...aliases.map((alias) => `Also \`${alias}\`.`)];
    all.push(
      ['subheading', name],
      ['code', [synopsis(name, command)]],
      ['text', about.filter(Boolean).join(' ')],
    );
    if (command.options) all.push(['table', optionRows(command.options)]);
    all.push(['code', command.examples.flatMap(([typed, purpose]) => [`# ${purpose}`, typed])]);
  }
  for (const [heading, rows] of Object.entries(TABLES)) all.push(['heading', heading], ['table', rows]);
  return all;
}

const wrap = (text) =>
  text
    .replace(/\s+/g, ' ')
    .replace(/(.{1,118})(?: |$)/g, '$1\n')
    .trimEnd();
const tableRow = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;

const MARKDOWN = {
  heading: (text) => `## ${text}`,
  subheading: (text) => `### ${text}`,
  text: wrap,
  code: (lines) => ['```sh', ...lines, '```'].join('\n'),
  table: (rows) => ['| | |', '|---|---|', ...rows.map(tableRow)].join('\n'),
};

const literal = (text) =>
  `\\&${text.replaceAll('\\', '\\e').replaceAll('-', '\\-').replaceAll("'", '\\(aq')}`;
const prose = (text) => literal(text.replace(/\s+/g, ' ')).replace(/`([^`]*)`/g, '\\fB$1\\fR');

const ROFF = {
  heading: (text) => `.SH ${text.toUpperCase()}`,
  subheading: (text) => `.SS ${literal(text)}`,
  text: (text) => `.PP\n${prose(text)}`,
  code: (lines) => ['.PP', '.RS 4', '.EX', ...lines.map(literal), '.EE', '.RE'].join('\n'),
  table: (rows) => rows.map(([term, meaning]) => `.TP\n${prose(term)}\n${prose(meaning)}`).join('\n'),
};

const render = async (format) => (await blocks()).map(([kind, content]) => format[kind](content));

export async function markdownManual() {
  const note =
    'This page and the man page are made from the command definitions, by `node scripts/manual.js`.';
  return `${['# Commands', note, ...(await render(MARKDOWN))].join('\n\n')}\n`;
}

export async function manPage(version) {
  const top = [`.TH VARVE 1 "" "Varve ${version}"`, '.SH NAME', 'varve \\- a directory that remembers'];
  return `${[...top, '.SH SYNOPSIS', '.B varve', 'COMMAND [OPTIONS]', ...(await render(ROFF))].join('\n')}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(new URL('../docs/commands.md', import.meta.url), await markdownManual());
}
