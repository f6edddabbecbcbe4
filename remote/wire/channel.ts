// Messages over a pair of pipes. Each is a marker, two lengths, a JSON header and a body of bytes.
import type { Readable, Writable } from 'node:stream';
import { NO_BYTES } from '../../base/bytes.js';
import { MAX_OBJECT_BYTES } from '../backend/backend.js';
import { fieldsOf } from '../parse.js';

export const PROTOCOL = 1;
const MARKER = 'VRV\0';
const PREFIX_BYTES = 12;
const MAX_HEADER_BYTES = 64 * 2 ** 20;
/** A long body is written in pieces, so that its progress shows. */
const PIECE_BYTES = 256 * 1024;

export interface Message {
  header: Record<string, unknown>;
  body: Buffer;
}

/** What came down the pipe is not our protocol. */
export class Garbled extends Error {}

export class MessageWriter {
  readonly #output: Writable;
  readonly #onProgress: () => void;
  #queue: Promise<void> = Promise.resolve();

  constructor(output: Writable, onProgress: () => void = () => {}) {
    this.#output = output;
    this.#onProgress = onProgress;
    // A broken pipe also ends the other direction, which is where it is reported.
    output.on('error', () => {});
  }

  send(header: object, body: Buffer = NO_BYTES): Promise<void> {
    const text = Buffer.from(JSON.stringify(header));
    const prefix = Buffer.alloc(PREFIX_BYTES, MARKER);
    prefix.writeUInt32LE(text.length, 4);
    prefix.writeUInt32LE(body.length, 8);
    this.#queue = this.#queue.then(async () => {
      await this.#write(Buffer.concat([prefix, text]));
      for (let at = 0; at < body.length; at += PIECE_BYTES)
        await this.#write(body.subarray(at, at + PIECE_BYTES));
    });
    return this.#queue;
  }

  async #write(bytes: Buffer): Promise<void> {
    await new Promise((resolve) => this.#output.write(bytes, resolve));
    this.#onProgress();
  }
}

function lengthsIn(bytes: Buffer): [header: number, body: number] {
  const [header, body] = [bytes.readUInt32LE(4), bytes.readUInt32LE(8)];
  if (bytes.toString('latin1', 0, 4) !== MARKER || header > MAX_HEADER_BYTES || body > MAX_OBJECT_BYTES) {
    throw new Garbled(bytes.toString('utf8', 0, 60).split('\n')[0]);
  }
  return [header, body];
}

function parseHeader(bytes: Buffer): Record<string, unknown> {
  try {
    return fieldsOf(JSON.parse(bytes.toString()));
  } catch {
    throw new Garbled(bytes.toString('utf8', 0, 60));
  }
}

export async function* readMessages(
  input: Readable,
  onProgress: () => void = () => {},
): AsyncGenerator<Message> {
  let pieces: Buffer[] = [];
  let [size, needed] = [0, PREFIX_BYTES];
  for await (const piece of input) {
    onProgress();
    pieces.push(piece);
    size += piece.length;
    if (size < needed) continue;
    let bytes = Buffer.concat(pieces);
    for (needed = PREFIX_BYTES; bytes.length >= needed; needed = PREFIX_BYTES) {
      const [header, body] = lengthsIn(bytes);
      needed += header + body;
      if (bytes.length < needed) break;
      yield {
        header: parseHeader(bytes.subarray(PREFIX_BYTES, needed - body)),
        body: bytes.subarray(needed - body, needed),
      };
      bytes = bytes.subarray(needed);
    }
    [pieces, size] = [[bytes], bytes.length];
  }
}
