import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Writable } from 'node:stream';
import { styleText } from 'node:util';
import { codeOf } from '../base/errors.js';

export type Style = Parameters<typeof styleText>[0];
export type Piece = string | Uint8Array;

const BATCH_BYTES = 64 * 1024;

/** A command's result in both forms. Only one is made, as it is read. */
export interface Report {
  /** An iterator anywhere in it is streamed as an array. Undefined fields are left out. */
  json(): unknown;
  /** Lines, without their ends. */
  text(): Iterable<string>;
  /** Whether the text may be long, and so goes to a pager on a terminal. */
  paged?: boolean;
}

function* jsonPieces(value: unknown): Generator<string> {
  if (typeof value !== 'object' || value === null) {
    yield JSON.stringify(value ?? null);
    return;
  }
  const isList = Symbol.iterator in value;
  let separator = '';
  yield isList ? '[' : '{';
  for (const item of isList ? (value as Iterable<unknown>) : Object.entries(value)) {
    const [key, field] = isList ? [undefined, item] : (item as [string, unknown]);
    if (key !== undefined && field === undefined) continue;
    yield key === undefined ? separator : `${separator}${JSON.stringify(key)}:`;
    yield* jsonPieces(field);
    separator = ',';
  }
  yield isList ? ']' : '}';
}

function* withEnds(lines: Iterable<string>): Generator<string> {
  for (const line of lines) yield `${line}\n`;
}

/** What a command prints: text or JSON, streamed, and on a terminal with colour and a pager. */
export class Output {
  readonly isJson: boolean;
  readonly #isTerminal: boolean;
  #stream: Writable;
  #pager: Promise<unknown> | undefined;
  #isClosed = false;

  constructor(isJson: boolean, stream: NodeJS.WriteStream = process.stdout) {
    this.isJson = isJson;
    this.#isTerminal = stream.isTTY === true && process.env.TERM !== 'dumb';
    this.#stream = stream;
    // Each write hears of its own failure.
    this.#stream.on('error', () => {});
  }

  /** Whether the reader has gone away. */
  get isClosed(): boolean {
    return this.#isClosed;
  }

  paint(style: Style, text: string): string {
    return this.#isTerminal && !process.env.NO_COLOR ? styleText(style, text) : text;
  }

  async report(report: Report): Promise<undefined> {
    if (this.isJson) await this.write(jsonPieces(report.json())).then(() => this.write(['\n']));
    else await this.lines(report.text(), report.paged);
  }

  /** Left out beside JSON. */
  async lines(lines: Iterable<string>, paged = false): Promise<undefined> {
    if (!this.isJson) await this.write(withEnds(lines), paged);
  }

  /**
   * Writes in batches, waiting for the reader. What came before an error is still written. If the reader goes away
   * it just stops, so that the command still does its work and gives its exit code.
   */
  async write(pieces: Iterable<Piece>, paged = false): Promise<undefined> {
    if (this.#isClosed) return;
    if (paged && this.#isTerminal) await this.#startPager();
    let text = '';
    const flush = async (): Promise<void> => {
      const batch = text;
      text = '';
      if (batch !== '' && !this.#isClosed) await this.#send(batch);
    };
    try {
      for (const piece of pieces) {
        if (typeof piece === 'string') text += piece;
        if (typeof piece !== 'string' || text.length >= BATCH_BYTES) await flush();
        if (typeof piece !== 'string' && !this.#isClosed) await this.#send(piece);
        if (this.#isClosed) return;
      }
    } finally {
      await flush();
    }
  }

  async close(): Promise<void> {
    if (this.#pager === undefined) return;
    this.#stream.end();
    await this.#pager;
  }

  #send(piece: Piece): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#stream.write(piece, (error) => {
        if (!error) return resolve();
        this.#isClosed = codeOf(error) === 'EPIPE' || codeOf(error) === 'ERR_STREAM_DESTROYED';
        if (this.#isClosed) resolve();
        else reject(error);
      });
    });
  }

  /** The setting is split at spaces, and never given to a shell. With no such program, there is no pager. */
  async #startPager(): Promise<void> {
    const [program, ...args] = (process.env.VARVE_PAGER ?? process.env.PAGER ?? 'less')
      .split(/\s+/)
      .filter(Boolean);
    if (program === undefined || this.#pager !== undefined) return;
    const env = { LESS: 'FRX', ...process.env };
    const pager: ChildProcess = spawn(program, args, {
      env,
      cwd: '/',
      stdio: ['pipe', 'inherit', 'inherit'],
    });
    const [started] = await Promise.allSettled([once(pager, 'spawn')]);
    if (started.status === 'rejected' || pager.stdin === null) return;
    this.#stream = pager.stdin.on('error', () => {});
    this.#pager = once(pager, 'close');
    // Ctrl-C belongs to the pager now.
    process.on('SIGINT', () => {});
  }
}
