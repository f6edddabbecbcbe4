// Where `export` puts a tar file.
import { randomBytes } from 'node:crypto';
import { createWriteStream, fsyncSync, lstatSync, openSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { isatty } from 'node:tty';
import { createGzip } from 'node:zlib';
import { VarveError } from '../base/errors.js';
import { withFile } from '../base/files.js';
import { onHost } from './environment.js';
import type { Output } from './output.js';

/** The file gets its name only once it is whole and durable. */
export async function writeTarFile(
  path: string,
  pieces: Iterable<Buffer>,
  gzip: boolean,
  force: boolean,
): Promise<void> {
  const existing = lstatSync(onHost(path), { throwIfNoEntry: false });
  if (existing !== undefined && !(force && existing.isFile())) {
    const hint = existing.isFile()
      ? 'choose another name, or replace it with --force'
      : 'choose another name';
    throw new VarveError('exists', `${path} exists already`, hint);
  }
  const draft = onHost(`${dirname(path)}/varve-export-${randomBytes(6).toString('hex')}.tmp`);
  const file = createWriteStream(draft, { fd: openSync(draft, 'wx'), flush: true });
  const interrupt = (signal: NodeJS.Signals): void => {
    rmSync(draft, { force: true });
    process.kill(process.pid, signal);
  };
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  try {
    await (gzip ? pipeline(pieces, createGzip(), file) : pipeline(pieces, file));
    renameSync(draft, onHost(path));
    withFile(onHost(dirname(path)), 'r', fsyncSync);
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    rmSync(draft, { force: true });
  }
}

export async function writeTarOutput(output: Output, pieces: Iterable<Buffer>, gzip: boolean): Promise<void> {
  if (output.isJson)
    throw new VarveError('usage', '--json and the tar file cannot share standard output', 'leave out --json');
  if (isatty(1))
    throw new VarveError('usage', 'standard output is a terminal', 'send the tar file to a file or a pipe');
  if (!gzip) return output.write(pieces);
  await pipeline(pieces, createGzip({ chunkSize: 2 ** 18 }), async (compressed) => {
    for await (const piece of compressed) {
      await output.write([piece]);
      if (output.isClosed) return;
    }
  }).catch((error) => output.isClosed || Promise.reject(error));
}
