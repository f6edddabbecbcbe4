// An archive's bytes, read once and in order, so that it may be a pipe. The Scheme is synchronous, and so is this.
import { readSync } from 'node:fs';
import { Gunzip } from 'minizlib';
import { NO_BYTES } from '../../base/bytes.js';
import { pause } from '../../base/clock.js';
import { codeOf, reasonOf } from '../../base/errors.js';
import { BLOCK, isHeader, MalformedTar } from './header.js';

const READ_BYTES = 256 * 1024;
/** Deflate can expand a thousandfold, and each step's output is held whole. */
const INFLATE_BYTES = 16 * 1024;

/** Each piece is valid until the next is taken. All but the last are full. */
function* readPieces(fd: number, onRead: (bytes: number) => void): Generator<Buffer> {
  const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
  for (let filled = 0; ; ) {
    let count: number;
    try {
      count = readSync(fd, buffer, filled, buffer.length - filled, null);
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw new MalformedTar(reasonOf(error), { cause: error });
      pause(1);
      continue;
    }
    onRead(count);
    filled += count;
    if (count > 0 && filled < buffer.length) continue;
    yield buffer.subarray(0, filled);
    if (count === 0) return;
    filled = 0;
  }
}

function* inflate(pieces: Iterable<Buffer>): Generator<Buffer> {
  const output: Buffer[] = [];
  const gunzip = new Gunzip({});
  let failure: unknown;
  gunzip.on('data', (bytes) => output.push(bytes));
  gunzip.on('error', (error) => {
    failure ??= error;
  });
  const take = (): Buffer[] => {
    if (failure === undefined) return output.splice(0);
    throw new MalformedTar(`its gzip stream is damaged (${reasonOf(failure).replace(/^(zlib: )+/, '')})`);
  };
  for (const piece of pieces) {
    for (let at = 0; at < piece.length; at += INFLATE_BYTES) {
      gunzip.write(piece.subarray(at, at + INFLATE_BYTES));
      yield* take();
    }
  }
  gunzip.end();
  yield* take();
}

const OTHER_FORMATS = { xz: 'fd377a585a00', bzip2: '425a68', zstd: '28b52ffd', zip: '504b0304' };

function* plainPieces(fd: number, onRead: (bytes: number) => void): Generator<Buffer> {
  const pieces = readPieces(fd, onRead);
  const first: Buffer = pieces.next().value;
  function* all(): Generator<Buffer> {
    yield first;
    yield* pieces;
  }
  const magic = first.length >= BLOCK && isHeader(first) ? '' : first.toString('hex', 0, 6);
  const [format] = Object.entries(OTHER_FORMATS).find(([, start]) => magic.startsWith(start)) ?? [];
  if (format !== undefined) throw new MalformedTar(`it is in ${format} format`);
  yield* magic.startsWith('1f8b') ? inflate(all()) : all();
}

export class TarInput {
  /** The count of plain bytes taken so far. */
  position = 0;
  readonly #pieces: Iterator<Buffer>;
  #piece: Buffer = NO_BYTES;

  /** `onRead` hears of the bytes as they come from `fd`, before any decompression. */
  constructor(fd: number, onRead: (bytes: number) => void) {
    this.#pieces = plainPieces(fd, onRead);
  }

  /** Up to `limit` bytes, valid until the next call. None at the end. */
  take(limit: number): Buffer {
    while (this.#piece.length === 0) {
      const { done, value } = this.#pieces.next();
      if (done) return NO_BYTES;
      this.#piece = value;
    }
    const taken = this.#piece.subarray(0, limit);
    this.#piece = this.#piece.subarray(taken.length);
    this.position += taken.length;
    return taken;
  }

  /** Returns the count read, which is short only at the end. */
  tryFill(target: Buffer): number {
    let filled = 0;
    for (let count = 1; count > 0 && filled < target.length; filled += count) {
      count = this.take(target.length - filled).copy(target, filled);
    }
    return filled;
  }

  fill(target: Buffer): Buffer {
    if (this.tryFill(target) < target.length) throw this.endsEarly();
    return target;
  }

  skipTo(position: number): void {
    while (this.position < position)
      if (this.take(position - this.position).length === 0) throw this.endsEarly();
  }

  endsEarly(): MalformedTar {
    return new MalformedTar(`it is cut short after ${this.position} bytes`);
  }
}
