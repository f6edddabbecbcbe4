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

/** Listens as the daemon of device 0:0, and gives each request the next of these answers. */
async function fakeDaemon(t, ...answers) {
  const store = scratch(t);
  fs.mkdirSync(socketDirectory(store));
  const path = join(socketDirectory(store), socketName('0:0'));
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket);
    socket.on('data', () => socket.write(answers.shift() ?? ''));
  });
  t.after(() => server.close());
  await once(server.listen(path), 'listening');
  return { store, path, server, sockets };
}

test('half an answer fails the call, and does not end the caller', async (t) => {
  const { store, sockets } = await fakeDaemon(t, '{"id":1}\n', '{"id":2,"resu');
  const client = await ControlClient.forDevice(store, '0:0');
  sockets[0].once('data', () => sockets[0].end());
  await assert.rejects(client.call('info'), /the daemon stopped before it answered/);
});

test('a call just after the daemon has hung up fails, and does not end the caller', async (t) => {
  const { store, path, server, sockets } = await fakeDaemon(t, '{"id":1}\n');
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
