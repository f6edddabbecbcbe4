import { once } from 'node:events';
import { chmodSync, mkdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { toWire, VarveError } from '../../base/errors.js';
import {
  type ControlMethods,
  type ControlRequest,
  type ControlResponse,
  PROTOCOL_VERSION,
  shortAddress,
  socketDirectory,
  socketName,
} from './protocol.js';

const LINGER_MILLISECONDS = 5000;

export interface ControlServer {
  /** Takes no more connections, answers what was asked, and hangs up. */
  close(): Promise<void>;
}

async function respond(methods: ControlMethods, line: string): Promise<ControlResponse> {
  let id = 0;
  try {
    const request: ControlRequest = JSON.parse(line);
    id = request.id;
    // An upgraded Varve must be able to unmount.
    const isLasting = ['ping', 'info', 'flush', 'save', 'stop', 'stopped'].includes(request.method);
    if (!Object.hasOwn(methods, request.method) || (request.version !== PROTOCOL_VERSION && !isLasting)) {
      const message = 'this mount is served by another version of Varve';
      throw new VarveError('refused', message, 'unmount it and mount it again');
    }
    const method = methods[request.method] as (...parameters: unknown[]) => Promise<unknown>;
    return { id, result: await method(...request.parameters) };
  } catch (error) {
    return { id, error: toWire(error) };
  }
}

/** Listens on the socket of the mount with this device number. */
export async function serveControl(
  store: string,
  device: string,
  methods: ControlMethods,
): Promise<ControlServer> {
  const clients = new Set<Socket>();
  const pending = new Set<Promise<unknown>>();
  const server = createServer((client) => {
    clients.add(client);
    // The line reader stops listening at the socket's end, and a write can still fail after that.
    client.on('error', () => client.destroy()).on('close', () => clients.delete(client));
    createInterface({ input: client })
      .on('line', (line) => {
        const answered = respond(methods, line).then((response) => {
          if (client.writable) client.write(`${JSON.stringify(response)}\n`);
          pending.delete(answered);
        });
        pending.add(answered);
      })
      // A client that went away loses its answer, and its command still runs to the end.
      .on('error', () => client.destroy());
  });

  mkdirSync(socketDirectory(store), { recursive: true, mode: 0o700 });
  const address = shortAddress(store, socketName(device));
  // Node unlinks the name that it listened on, and by then the device number may be another daemon's.
  const draft = `${address.path}.${process.pid}`;
  rmSync(draft, { force: true });
  await once(server.listen(draft), 'listening');
  chmodSync(draft, 0o600);
  const { ino } = statSync(draft);
  // The number is ours now, so a socket of that name is of a daemon that is dead or ending.
  renameSync(draft, address.path);

  return {
    async close() {
      try {
        if (statSync(address.path, { throwIfNoEntry: false })?.ino === ino)
          rmSync(address.path, { force: true });
      } finally {
        server.close();
        address.close();
        await Promise.all(pending);
        // A client that wrote to a closed socket would lose the answers that it had not read yet.
        for (const client of clients) client.setTimeout(LINGER_MILLISECONDS, () => client.destroy()).end();
      }
    },
  };
}
