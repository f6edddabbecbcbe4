// A real S3 server on loopback, and a proxy in front of it that counts, delays and misbehaves on demand.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseEnv } from 'node:util';

const SCRIPT = fileURLToPath(new URL('../../scripts/s3-server', import.meta.url));

/** With these, a client that lacks credentials asks nobody for them. */
export const NO_LOOKUPS = {
  AWS_EC2_METADATA_DISABLED: 'true',
};

/** Makes `env` all that a client in this process can find. */
function useInThisProcess(env, home) {
  for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name];
  Object.assign(process.env, env, { HOME: home });
}

/** Uses the server that `scripts/test` has started, or else starts one. Gives `{ env, bucket, stop }`. */
export async function startS3() {
  const directory = fs.mkdtempSync(join(tmpdir(), 'varve-s3-'));
  let settings = process.env.VARVE_TEST_S3;
  if (settings === undefined) {
    const { status, stdout, stderr } = spawnSync(SCRIPT, ['start', directory], { encoding: 'utf8' });
    assert.equal(status, 0, stderr);
    settings = stdout;
  }
  const stop = () => {
    spawnSync(SCRIPT, ['stop', directory]);
    fs.rmSync(directory, { recursive: true, force: true, maxRetries: 5 });
  };
  try {
    const env = { ...parseEnv(settings), ...NO_LOOKUPS };
    assert.match(env.AWS_ENDPOINT_URL, /^http:\/\/127\.0\.0\.1:\d+$/);
    useInThisProcess(env, directory);
    const { CreateBucketCommand, S3Client } = await import('@aws-sdk/client-s3');
    const bucket = `varve-${randomBytes(6).toString('hex')}`;
    const client = new S3Client({ forcePathStyle: true, maxAttempts: 10 });
    await client.send(new CreateBucketCommand({ Bucket: bucket })).finally(() => client.destroy());
    return { env, bucket, stop };
  } catch (error) {
    stop();
    throw error;
  }
}

/** Whoever uses it must not block the event loop while a client runs. */
export class S3Proxy {
  requests = 0;
  /** Both ways, headers included. */
  bytes = 0;
  /** Milliseconds added to each request. */
  delay = 0;
  /** Gets each request, and may return `'fail'`, `'hang'`, `'lose the answer'` or `'accept'`, or a promise of one. */
  meddle = () => undefined;
  #server = http.createServer((request, response) => this.#pass(request, response));
  #agent = new http.Agent({ keepAlive: true });
  #port;

  static async start(endpoint) {
    const proxy = new S3Proxy();
    proxy.#port = new URL(endpoint).port;
    await once(proxy.#server.listen(0, '127.0.0.1'), 'listening');
    return proxy;
  }

  get endpoint() {
    return `http://127.0.0.1:${this.#server.address().port}`;
  }

  /** What moved while `work` ran. */
  async measure(work) {
    const [requests, bytes] = [this.requests, this.bytes];
    await work();
    return { requests: this.requests - requests, bytes: this.bytes - bytes };
  }

  stop() {
    this.#server.close();
    this.#server.closeAllConnections();
    this.#agent.destroy();
  }

  #count(message) {
    this.bytes += `${message.url}${message.rawHeaders.join('  ')}`.length;
    message.on('data', (piece) => {
      this.bytes += piece.length;
    });
  }

  async #pass(request, response) {
    this.requests++;
    const fate = await this.meddle(request);
    if (fate === 'hang') return;
    if (fate === 'fail' || fate === 'accept') {
      request.resume().on('end', () => response.writeHead(fate === 'fail' ? 503 : 200).end());
      return;
    }
    if (this.delay > 0) await sleep(this.delay);
    const { method, url: path, headers } = request;
    const options = { host: '127.0.0.1', port: this.#port, method, path, headers, agent: this.#agent };
    const forwarded = http.request(options, (answer) => {
      this.#count(answer);
      if (fate === 'lose the answer') response.destroy();
      else answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    });
    forwarded.on('error', () => response.destroy());
    request.on('error', () => forwarded.destroy()).pipe(forwarded);
    this.#count(request);
  }
}
