import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { fromWire, reasonOf, VarveError, type WireError } from '../../base/errors.js';
import { unreachable } from '../backend/backend.js';
import { fieldsOf } from '../parse.js';
import { Garbled, MessageWriter, readMessages } from './channel.js';

const TICK_MILLISECONDS = 250;
const MAX_COMPLAINT_BYTES = 4096;
const COMMAND_NOT_FOUND = 127;
/** Time for a server to close its store. */
const EXIT_MILLISECONDS = 5000;

export interface Answer {
  result: unknown;
  body: Buffer;
}

interface Call {
  resolve(answer: Answer): void;
  reject(error: unknown): void;
  isTimed: boolean;
}

function errorFrom(value: unknown): VarveError {
  const { code, message, hint } = fieldsOf(value);
  const text = { message: String(message), hint: typeof hint === 'string' ? hint : undefined };
  return fromWire({ code: String(code) as WireError['code'], ...text, stack: undefined });
}

/** One run of `varve serve`, here or behind `ssh`. Calls may overlap. */
export class ServerProcess {
  readonly #url: string;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #writer: MessageWriter;
  readonly #calls = new Map<number, Call>();
  readonly #exited: Promise<void>;
  /** A child that hangs in a filesystem can outlast even SIGKILL. */
  #giveUp: () => void = () => {};
  readonly #watchdog: NodeJS.Timeout;
  #lastId = 0;
  /** Counted in ticks, and not by the clock, since this thread may itself have been busy. */
  #quietTicks = 0;
  #complaint = '';
  #failure: VarveError | undefined;

  constructor(url: string, [program = '', ...args]: readonly string[], silence: number) {
    this.#url = url;
    // A directory inside a mount would keep that mount busy.
    const child = spawn(program, args, { cwd: '/' });
    this.#child = child;
    const moved = (): void => {
      this.#quietTicks = 0;
    };
    this.#writer = new MessageWriter(child.stdin, moved);
    child.stderr.on('data', (bytes) => {
      this.#complaint = (this.#complaint + bytes).slice(-MAX_COMPLAINT_BYTES);
    });
    child.on('error', (error) => {
      this.#fail(
        new VarveError('io', `cannot run ${program}: ${reasonOf(error)}`, `install ${program}`, error),
      );
    });
    this.#exited = new Promise((resolve) => {
      this.#giveUp = resolve;
      child.on('exit', () => resolve());
    });
    const closed = new Promise<number | null>((resolve) => child.on('close', resolve));
    void this.#listen(moved).then(async () => this.#fail(this.#explainExit(await closed)));
    this.#watchdog = setInterval(() => this.#tick(silence), TICK_MILLISECONDS).unref();
  }

  get isAlive(): boolean {
    return this.#failure === undefined;
  }

  /** Without `isTimed`, the server may think for as long as it likes. */
  call(method: string, args: unknown[], body?: Buffer, isTimed = true): Promise<Answer> {
    if (this.#failure !== undefined) return Promise.reject(this.#failure);
    const id = ++this.#lastId;
    void this.#writer.send({ id, method, args }, body);
    return new Promise((resolve, reject) => this.#calls.set(id, { resolve, reject, isTimed }));
  }

  async close(): Promise<void> {
    const end = (): void => this.#fail(unreachable(this.#url, 'the connection was closed'));
    const timer = setTimeout(end, this.#calls.size > 0 ? 0 : EXIT_MILLISECONDS);
    this.#child.stdin.end();
    await this.#exited;
    clearTimeout(timer);
    end();
  }

  async #listen(moved: () => void): Promise<void> {
    try {
      for await (const { header, body } of readMessages(this.#child.stdout, moved)) {
        const call = this.#calls.get(Number(header.id));
        this.#calls.delete(Number(header.id));
        if (header.error === undefined) call?.resolve({ result: header.result, body });
        else call?.reject(errorFrom(header.error));
      }
    } catch (error) {
      if (!(error instanceof Garbled)) return this.#fail(unreachable(this.#url, reasonOf(error), error));
      const message = `${this.#url} answered ${JSON.stringify(error.message)}, which is not Varve's protocol`;
      this.#fail(new VarveError('io', message, "see that the host's shell prints nothing when it starts"));
    }
  }

  #tick(silence: number): void {
    const calls = [...this.#calls.values()];
    this.#quietTicks = calls.length > 0 && calls.every(({ isTimed }) => isTimed) ? this.#quietTicks + 1 : 0;
    if (this.#quietTicks * TICK_MILLISECONDS < silence) return;
    this.#fail(unreachable(this.#url, `no answer came in ${silence / 1000} s`));
  }

  #explainExit(status: number | null): VarveError {
    const said = this.#complaint.trim().split(/\r?\n/).at(-1) || 'the connection ended';
    if (status === COMMAND_NOT_FOUND) {
      const hint = 'install Varve on that host, or give its path there in VARVE_REMOTE_PROGRAM';
      return new VarveError('not-found', `cannot run Varve for ${this.#url}: ${said}`, hint);
    }
    if (!/permission denied|host key|authentication/i.test(said)) return unreachable(this.#url, said);
    return new VarveError(
      'refused',
      `cannot log in for ${this.#url}: ${said}`,
      'see that `ssh` reaches that host',
    );
  }

  #fail(error: VarveError): void {
    this.#failure ??= error;
    clearInterval(this.#watchdog);
    this.#child.kill('SIGKILL');
    this.#child.unref();
    this.#giveUp();
    // A shared SSH connection can outlive the child, and hold its pipes open.
    for (const pipe of [this.#child.stdin, this.#child.stdout, this.#child.stderr]) pipe.destroy();
    for (const call of this.#calls.values()) call.reject(this.#failure);
    this.#calls.clear();
  }
}
