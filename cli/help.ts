import yargs from 'yargs';
import { ALIASES, COMMANDS } from './commands.js';
import { GLOBAL_OPTIONS, synopsis } from './parser.js';

/** The help of one command, or with none, the list of them. */
export async function helpText(name: string | undefined): Promise<string> {
  const page = yargs()
    .scriptName('varve')
    .locale('en')
    .help(false)
    .version(false)
    .wrap(Math.min(110, process.stdout.columns || 100));
  const command = name === undefined ? undefined : (await COMMANDS[name]?.())?.default;
  if (name !== undefined && command !== undefined) {
    const { summary, details, options = {}, examples } = command;
    page.usage([synopsis(name, command), `${summary}.`, details].filter(Boolean).join('\n\n'));
    page.options(options).group(Object.keys(options), `Options of ${name}:`).example(examples);
  } else {
    page.usage('varve COMMAND [OPTIONS]\n\nA directory that remembers: mount it, use it, snapshot it.');
    for (const [each, load] of Object.entries(COMMANDS)) {
      const aliases = Object.keys(ALIASES).filter((alias) => ALIASES[alias] === each);
      page.command([each, ...aliases], (await load()).default.summary);
    }
    page.epilogue('Run `varve COMMAND --help` for its options and examples.');
  }
  return page.options(GLOBAL_OPTIONS).getHelp();
}
