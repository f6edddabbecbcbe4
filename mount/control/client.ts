import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { codeOf, fromWire, reasonOf, VarveError } from '../../base/errors.js';
import {
  type ControlMethods,
  type ControlRequest,
  type ControlResponse,
  daemonLog,
  type MountInfo,
  PROTOCOL_VERSION,
  shortAddress,
  socketDirectory,
  socketName,
} from './protocol.js';

const GONE = ['ENOENT', 'ECONNREFUSED', 'ECONNRESET'];

/** A connection to one mount's daemon. */
export class ControlClient {
  readonly #socket: Socket;
  readonly #waiting = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  #nextId = 1;
  #lost: VarveError | undefined;

  private constructor(socket: Socket, store: string) {
    this.#socket = socket;
    const lose = (cause?: unknown): void => {
      const hint = `mount it again; the reason may be in ${daemonLog(store)}`;
      this.#lost ??= new VarveError('io', 'the daemon stopped before it answered', hint, cause);
      for (const { reject } of this.#waiting.values()) reject(this.#lost);
      this.#waiting.clear();
    };
    createInterface({ input: socket })
      .on('line', (line) => this.#receive(JSON.parse(line)))
      .on('error', lose);
    socket.on('close', () => lose());
  }

  /** Undefined when the mount with this device number has no daemon. */
  static forDevice(store: string, device: string): Promise<ControlClient | undefined> {
    return ControlClient.#connect(store, socketName(device));
  }

  /** Each running daemon of the store, in any mount namespace. The caller closes the clients. */
  static async *all(store: string): AsyncGenerator<[ControlClient, MountInfo]> {
    const names = existsSync(socketDirectory(store)) ? readdirSync(socketDirectory(store)) : [];
    for (const name of names.filter((candidate) => candidate.endsWith('.sock'))) {
      const client = await ControlClient.#connect(store, name);
      if (client === undefined) continue;
      // One that refuses or hangs up is on its way out.
      const [info] = await Promise.allSettled([client.call('info')]);
      if (info.status === 'fulfilled') yield [client, info.value];
      else client.close();
    }
  }

  static async #connect(store: string, name: string): Promise<ControlClient | undefined> {
    try {
      const address = shortAddress(store, name);
      const socket = connect(address.path);
      await once(socket, 'connect').finally(address.close);
      return new ControlClient(socket, store);
    } catch (error) {
      if (GONE.includes(codeOf(error) ?? '')) return undefined;
      const message = `cannot reach the daemon of ${store}: ${reasonOf(error)}`;
      throw new VarveError('io', message, "only the mount's owner can control it", error);
    }
  }

  call<Method extends keyof ControlMethods>(
    method: Method,
    ...parameters: Parameters<ControlMethods[Method]>
  ): ReturnType<ControlMethods[Method]> {
    const request: ControlRequest = { version: PROTOCOL_VERSION, id: this.#nextId++, method, parameters };
    return new Promise((resolve, reject) => {
      if (this.#lost !== undefined) return reject(this.#lost);
      this.#waiting.set(request.id, { resolve, reject });
      this.#socket.write(`${JSON.stringify(request)}\n`);
    }) as ReturnType<ControlMethods[Method]>;
  }

  close(): void {
    this.#socket.destroy();
  }

  #receive(response: ControlResponse): void {
    const caller = this.#waiting.get(response.id);
    this.#waiting.delete(response.id);
    if ('error' in response) caller?.reject(fromWire(response.error));
    else caller?.resolve(response.result);
  }
}
