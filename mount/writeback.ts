import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { VarveError } from '../base/errors.js';

/** For each line that it reads, prints what went wrong, if anything, and an empty line. The path is only ever "$1". */
const SCRIPT = `trap '' INT HUP; while read -r _; do sync -f -- "$1" 2>&1; echo; done`;

/**
 * Makes the kernel send a mount's dirty pages. A daemon that touched its own mount could not be killed while it
 * waited for itself, so a small shell does it. That shell stays, because a fork stops the daemon, and for
 * longer the larger it has grown.
 */
export class Writeback {
  readonly #mountpoint: string;
  readonly #log: (error: unknown) => void;
  readonly #waiting: (() => void)[] = [];
  #shell: ChildProcessByStdio<Writable, Readable, null> | undefined;

  constructor(mountpoint: string, log: (error: unknown) => void) {
    this.#mountpoint = mountpoint;
    this.#log = log;
  }

  /** Call it early, while the daemon is small. */
  prepare(): ChildProcessByStdio<Writable, Readable, null> {
    this.#shell ??= this.#start();
    return this.#shell;
  }

  /** A failure is logged: it must not stand in the way of saving all else, and `msync` reports it to the writer. */
  run(): Promise<void> {
    this.prepare().stdin.write('\n');
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  async close(): Promise<void> {
    const shell = this.#shell;
    if (shell === undefined) return;
    shell.stdin.end();
    await new Promise((resolve) => shell.once('close', resolve));
  }

  #start(): ChildProcessByStdio<Writable, Readable, null> {
    const shell = spawn('/bin/sh', ['-c', SCRIPT, 'varve-writeback', this.#mountpoint], {
      cwd: '/',
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    createInterface({ input: shell.stdout }).on('line', (problem) => {
      if (problem !== '') this.#log(new VarveError('io', `mapped pages were not written back: ${problem}`));
      else this.#waiting.shift()?.();
    });
    shell.on('error', this.#log);
    shell.stdin.on('error', this.#log);
    shell.on('close', () => {
      this.#shell = undefined;
      for (const resolve of this.#waiting.splice(0)) resolve();
    });
    return shell;
  }
}
