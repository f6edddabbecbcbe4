import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { serveControl } from '#varve/mount/control/server.js';
import { scratch } from '../support/varve.js';

test('a client that asks again as the daemon ends still gets its earlier answer', async (t) => {
  const store = scratch(t);
  let closed;
  const asked = new Promise((resolve) => {
    closed = resolve;
  });
  const server = await serveControl(store, '0:1', {
    stopped: async () => closed(sleep(0).then(server.close)),
  });
  const client = connect(join(store, 'mounts', '0-1.sock')).pause();
  const send = (method) => client.write(`${JSON.stringify({ id: 1, method, parameters: [] })}\n`);
  send('stopped');
  await asked;
  await sleep(50);
  send('stop');
  const [answer] = await once(client.resume(), 'data');
  assert.equal(String(answer), '{"id":1}\n');
  await once(client, 'close');
});
