import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { codeOf, fromWire, reasonOf, VarveError } from '../../base/errors.js';
import { varveMounts } from '../mount-table.js';
import { hasLostItsStore } from './moved-store.js';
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
import { watchDaemon } from './watchdog.js';

const GONE = ['ENOENT', 'ECONNREFUSED', 'ECONNRESET'];
/** A daemon's main thread is never busy for this long, so it has died out of sight or its disk hangs. */
const GREETING_MILLISECONDS = 60_000;

/** Ends the mount of a daemon that was killed but cannot exit, which frees its users and its branch. */
async function freeHungMount(store: string, name: string): Promise<void> {
  const entry = varveMounts().findLast(
    ({ source, device }) => source === store && socketName(device) === name,
  );
  if (entry !== undefined) await (await import('../detach.js')).abortConnection(entry);
}

/** A connection to one mount's daemon. */
export class ControlClient {
  readonly #socket: Socket;
  readonly #waiting = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  #nextId = 1;
  #lost: VarveError | undefined;
  #isHalfDead = false;

  private constructor(socket: Socket, store: string) {
    this.#socket = socket;
    const lose = (cause?: unknown): void => {
      const hint = `mount it again; the reason may be in ${daemonLog(store)}`;
      this.#fail(new VarveError('io', 'the daemon stopped before it answered', hint, cause));
    };
    const onSilent = (state: 'ended' | 'suspended', pid: number): void => {
      if (this.#waiting.size === 0) return;
      this.#isHalfDead = state === 'ended';
      const hint = `resume it with \`fg\` or \`kill -CONT ${pid}\``;
      if (this.#isHalfDead) lose();
      else this.#fail(new VarveError('refused', `a daemon of ${store} (pid ${pid}) is suspended`, hint));
    };
    socket.on(
      'close',
      watchDaemon(socket, onSilent, (error) =>
        this.#fail(new VarveError('refused', `cannot watch the daemon of ${store}: ${reasonOf(error)}`)),
      ),
    );
    createInterface({ input: socket })
      .on('line', (line) => {
        try {
          this.#receive(JSON.parse(line));
        } catch (error) {
          // A daemon that is killed while it answers leaves half a line.
          lose(error);
        }
      })
      .on('error', lose);
    // The line reader stops listening at the socket's end, and a write can still fail after that.
    socket.on('error', lose).on('close', () => lose());
  }

  /** Undefined when the mount with this device number has no daemon. */
  static async forDevice(store: string, device: string): Promise<ControlClient | undefined> {
    const client = await ControlClient.#connect(store, socketName(device));
    if (client !== undefined) return client;
    const entry = varveMounts().findLast((candidate) => candidate.device === device);
    if (entry === undefined || !hasLostItsStore(entry)) return undefined;
    const message = `the store of ${entry.mountpoint} is no longer at ${store}, so nothing can be saved`;
    const hint = 'move it back, or give up the last changes with `varve unmount --force`';
    throw new VarveError('refused', message, hint);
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
    const client = await ControlClient.#dial(store, name);
    if (client === undefined) return undefined;
    const silent = new VarveError(
      'refused',
      `a daemon of ${store} does not answer`,
      `see ${daemonLog(store)}`,
    );
    const timer = setTimeout(() => client.#fail(silent), GREETING_MILLISECONDS);
    await Promise.allSettled([client.call('ping')]);
    clearTimeout(timer);
    if (client.#lost === undefined) return client;
    if (client.#lost.code === 'refused') throw client.#lost;
    if (client.#isHalfDead) await freeHungMount(store, name);
    return undefined;
  }

  static async #dial(store: string, name: string): Promise<ControlClient | undefined> {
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

  #fail(error: VarveError): void {
    this.#lost ??= error;
    for (const { reject } of this.#waiting.values()) reject(this.#lost);
    this.#waiting.clear();
    this.close();
  }

  #receive(response: ControlResponse): void {
    const caller = this.#waiting.get(response.id);
    this.#waiting.delete(response.id);
    if ('error' in response) caller?.reject(fromWire(response.error));
    else caller?.resolve(response.result);
  }
}
