// Running a user's command in the foreground, as a shell would.
import { type ChildProcess, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { codeOf, reasonOf, VarveError } from '../base/errors.js';
import { reportFailure } from './failure.js';

const SIGNALS = ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP'] as const;
type Signal = (typeof SIGNALS)[number];
const [NOT_EXECUTABLE, NOT_FOUND, SIGNALLED] = [126, 127, 128];

/** If so, the terminal sends its signals to the child too, and a second one could mean something else to it. */
function isInForeground(): boolean {
  const [, , group, , , foreground] = readFileSync('/proc/self/stat', 'latin1')
    .replace(/.*\) /s, '')
    .split(' ');
  return group === foreground;
}

/** From its making on, signals no longer end this process. They go to the child, and abort `interruption`. */
export class ChildCommand {
  #interruption = new AbortController();
  #received: Signal | undefined;
  #child: ChildProcess | undefined;

  constructor() {
    for (const signal of SIGNALS) process.on(signal, () => this.#receive(signal));
  }

  get interruption(): AbortSignal {
    return this.#interruption.signal;
  }

  /** Resolves to its exit code, in a shell's terms. `output` is the descriptor that its standard output goes to. */
  async run([program = '', ...args]: string[], cwd: string, output: number): Promise<number> {
    if (this.#received !== undefined) return SIGNALLED + constants.signals[this.#received];
    const child = spawn(program, args, { cwd, env: { ...process.env, PWD: cwd }, stdio: [0, output, 2] });
    this.#child = child;
    const status = await new Promise<number>((resolve) => {
      child.on('exit', (code, signal) =>
        resolve(signal === null ? (code ?? 1) : SIGNALLED + constants.signals[signal]),
      );
      child.on('error', (error) => {
        const hint = 'for shell syntax, use `varve try -- sh -c "..."`';
        reportFailure(new VarveError('io', `cannot run ${program}: ${reasonOf(error)}`, hint), false);
        resolve(codeOf(error) === 'ENOENT' ? NOT_FOUND : NOT_EXECUTABLE);
      });
    });
    this.#child = undefined;
    // A shell or an agent takes Ctrl-C in its stride, and goes on to finish.
    if (status === 0 && this.#received === 'SIGINT') this.#interruption = new AbortController();
    return status;
  }

  #receive(signal: Signal): void {
    this.#received = signal;
    this.#interruption.abort();
    const isFromKeyboard = (signal === 'SIGINT' || signal === 'SIGQUIT') && isInForeground();
    if (!isFromKeyboard) this.#child?.kill(signal);
  }
}
