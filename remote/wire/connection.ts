import { shellWord } from '../../base/shell-word.js';
import type { RemoteSettings } from '../../dag/remote-settings.js';
import type { PathAddress, SshAddress } from '../address.js';
import { type Patience, Retrier } from '../backend/retry.js';
import { fieldsOf } from '../parse.js';
import { Identity } from '../trust/identity.js';
import { PROTOCOL } from './channel.js';
import { type Answer, ServerProcess } from './server-process.js';

/** What a reader signs to be let in. */
export const admission = (challenge: string, path: string): unknown[] => ['varve reader 1', challenge, path];

/** The path travels inside the protocol, so the host's shell sees only the program's name. */
function sshCommand(
  { user, host, port }: SshAddress,
  settings: RemoteSettings,
  mayPrompt: boolean,
): string[] {
  const options = [
    ...(mayPrompt ? [] : ['-o', 'BatchMode=yes']),
    ...(user === undefined ? [] : ['-l', user]),
    ...(port === undefined ? [] : ['-p', port]),
  ];
  return [...settings.ssh, '-T', ...options, '--', host, `${shellWord(settings.remoteProgram)} serve`];
}

export interface Session {
  server: ServerProcess;
  /** Whether the path is a store, and not a bare remote or a bundle. */
  isStore: boolean;
}

/** The way to one served path. It connects on first use, and again after the connection breaks. */
export class Connection {
  readonly address: PathAddress | SshAddress;
  /** Runs on each new session before any call does. */
  prepare: (server: ServerProcess) => Promise<unknown> = async () => {};
  readonly #settings: RemoteSettings;
  readonly #retrier: Retrier;
  #server: ServerProcess | undefined;
  #session: Promise<Session> | undefined;

  constructor(address: PathAddress | SshAddress, settings: RemoteSettings, patience: Patience) {
    this.address = address;
    this.#settings = settings;
    this.#retrier = new Retrier(patience);
  }

  /** For calls that belong together, and so cannot be repeated one by one. */
  session(): Promise<Session> {
    return this.#retrier.run(() => this.#connected());
  }

  call(method: string, args: unknown[], body?: Buffer): Promise<Answer> {
    return this.#retrier.run(async () => (await this.#connected()).server.call(method, args, body));
  }

  async close(): Promise<void> {
    await this.#server?.close();
  }

  #connected(): Promise<Session> {
    if (this.#session !== undefined && this.#server?.isAlive) return this.#session;
    const { address } = this;
    const { patience } = this.#retrier;
    const command =
      address.kind === 'ssh'
        ? sshCommand(address, this.#settings, patience.mayPrompt)
        : [...this.#settings.program, 'serve'];
    const server = new ServerProcess(address.url, command, patience.silence);
    this.#server = server;
    this.#session = this.#greet(server).catch(async (error) => {
      await server.close();
      throw error;
    });
    return this.#session;
  }

  async #greet(server: ServerProcess): Promise<Session> {
    const { path } = this.address;
    const { challenge } = fieldsOf((await server.call('hello', [PROTOCOL, path, this.#settings.via])).result);
    const identity = typeof challenge === 'string' ? Identity.load(this.#settings.keyFile) : undefined;
    const proof = identity ? [identity.publicKey, identity.sign(admission(String(challenge), path))] : [];
    const { isStore } = fieldsOf((await server.call('enter', proof)).result);
    await this.prepare(server);
    return { server, isStore: isStore === true };
  }
}
