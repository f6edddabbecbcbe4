import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ControlClient } from '#varve/mount/control/client.js';
import { socketDirectory, socketName } from '#varve/mount/control/protocol.js';
import { scratch } from '../support/varve.js';

test('a call just after the daemon has hung up fails, and does not end the caller', async (t) => {
  const store = scratch(t);
  fs.mkdirSync(socketDirectory(store));
  const path = join(socketDirectory(store), socketName('0:0'));
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket);
    socket.once('data', () => socket.write('{"id":1}\n'));
  });
  t.after(() => server.close());
  await once(server.listen(path), 'listening');
  const client = await ControlClient.forDevice(store, '0:0');
  const other = connect(path);
  await Promise.all([once(server, 'connection'), once(other, 'connect')]);
  other.resume();
  for (let turn = 0; turn < 3; turn++) await nextTurn();
  // Both ends are heard in one turn, so the call falls between the first socket's end and its close.
  for (const socket of sockets) socket.end();
  await once(other, 'end');
  await assert.rejects(client.call('ping'), /the daemon stopped before it answered/);
});
