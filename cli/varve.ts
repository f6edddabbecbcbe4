#!/usr/bin/env node
import { bytePath, commandLine, workingDirectory } from './environment.js';
import { reportFailure } from './failure.js';
import { mountCommandFor } from './fstab.js';
import { Output } from './output.js';
import { parseArguments } from './parser.js';
import { PASSPHRASE } from './passphrase.js';
import { Target } from './target.js';

async function run(args: string[]): Promise<number> {
  const here = workingDirectory();
  const parsed = await parseArguments(mountCommandFor(args) ?? args);
  const output = new Output(typeof parsed !== 'string' && parsed.invocation.flags.json === true);
  let target: Target | undefined;
  try {
    if (typeof parsed === 'string') return await output.write([`${parsed}\n`]).then(() => 0);
    PASSPHRASE.file = parsed.invocation.flags['passphrase-file'];
    const place = bytePath(here, parsed.invocation.flags.directory ?? '.');
    const find = async (): Promise<Target> => (target ??= await Target.find(place));
    const context = { output, directory: here, place, target: find };
    return (await parsed.command.run(parsed.invocation, context)) ?? 0;
  } finally {
    target?.close();
    await output.close();
  }
}

const args = commandLine();
process.exitCode = await run(args).catch((error) => reportFailure(error, args.includes('--debug')));
