import { closeSync, openSync, writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { isatty, ReadStream } from 'node:tty';
import { codeOf } from '../base/errors.js';
import { printable } from './text.js';

/** Standard input may be carrying a tar file, so the terminal is opened by name. */
function openTerminal(): number | undefined {
  if (!isatty(0) && !isatty(2)) return undefined;
  try {
    return openSync('/dev/tty', 'r+');
  } catch (error) {
    if (codeOf(error) === 'ENXIO' || codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Reads a line with no echo. Undefined when there is no terminal. */
export async function askSecret(question: string): Promise<string | undefined> {
  const screen = openTerminal();
  if (screen === undefined) return undefined;
  const input = new ReadStream(openSync('/dev/tty', 'r'));
  const nowhere = new Writable({ write: (_bytes, _encoding, done) => done() });
  const editor = createInterface({ input, output: nowhere, terminal: true, historySize: 0 });
  // Only now, so that nothing typed in answer can be echoed.
  writeSync(screen, printable(question));
  const answer = await new Promise<string | undefined>((resolve) => {
    editor.on('line', resolve).on('close', () => resolve(''));
    editor.on('SIGINT', () => resolve(undefined));
  });
  editor.close();
  input.destroy();
  writeSync(screen, '\n');
  closeSync(screen);
  if (answer === undefined) process.kill(process.pid, 'SIGINT');
  return answer ?? '';
}
