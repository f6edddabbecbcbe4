// A bundle is the objects of a remote in one file: a header, the objects, a table of them, and the table's length.
import { randomBytes } from 'node:crypto';
import { closeSync, fstatSync, fsyncSync, openSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { unknownFormat, VarveError } from '../../base/errors.js';
import { readFully, syncPath, writeFully } from '../../base/files.js';
import { fieldsOf, isCount } from '../parse.js';
import { type Backend, type ByteRange, MAX_OBJECT_BYTES, type ObjectInfo, type Tagged } from './backend.js';

const MAGIC = 'VARVEBN';
const BUNDLE_FORMAT = 1;
const HEADER = Buffer.from(MAGIC + String.fromCharCode(BUNDLE_FORMAT), 'latin1');
const FOOTER_BYTES = 4;

function readAt(fd: number, offset: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  return bytes.subarray(0, readFully(fd, bytes, offset));
}

function readTable(path: string, fd: number): Map<string, ByteRange> {
  const header = readAt(fd, 0, HEADER.length);
  if (header.length < HEADER.length || header.toString('latin1', 0, MAGIC.length) !== MAGIC) {
    throw new VarveError('refused', `${path} is not a Varve bundle`, 'name a bundle, a store or a remote');
  }
  if (!header.equals(HEADER)) throw unknownFormat(`the bundle ${path}`, header.at(-1));
  const broken = new VarveError('damaged', `the bundle ${path} is cut short or damaged`, 'copy it again');
  const end = fstatSync(fd).size - FOOTER_BYTES;
  const length = readAt(fd, end, FOOTER_BYTES).readUInt32LE(0);
  if (length > Math.min(end, MAX_OBJECT_BYTES)) throw broken;
  let listed: unknown;
  try {
    listed = JSON.parse(readAt(fd, end - length, length).toString());
  } catch {
    throw broken;
  }
  const table = new Map<string, ByteRange>();
  for (const [name, place] of Object.entries(fieldsOf(listed))) {
    const { offset, length: size } = fieldsOf(place);
    if (!isCount(offset) || !isCount(size) || size > MAX_OBJECT_BYTES || offset + size > end) throw broken;
    table.set(name, { offset, length: size });
  }
  return table;
}

export class BundleFile implements Backend {
  readonly #path: string;
  readonly #fd: number;
  readonly #table: Map<string, ByteRange>;
  /** Set while the bundle is being made. */
  readonly #draft: string | undefined;
  #size = HEADER.length;

  private constructor(path: string, fd: number, table: Map<string, ByteRange>, draft?: string) {
    this.#path = path;
    this.#fd = fd;
    this.#table = table;
    this.#draft = draft;
  }

  static open(path: string): BundleFile {
    const fd = openSync(path, 'r');
    try {
      return new BundleFile(path, fd, readTable(path, fd));
    } catch (error) {
      closeSync(fd);
      throw error;
    }
  }

  /** Nothing appears at `path` until `finish`. */
  static create(path: string): BundleFile {
    const draft = `${path}.${randomBytes(8).toString('hex')}.tmp`;
    return new BundleFile(path, openSync(draft, 'wx+'), new Map(), draft);
  }

  /** Returns the bundle's size. */
  finish(): number {
    const table = Buffer.from(JSON.stringify(Object.fromEntries(this.#table)));
    const footer = Buffer.alloc(FOOTER_BYTES);
    footer.writeUInt32LE(table.length);
    writeFully(this.#fd, HEADER, 0);
    this.#append(Buffer.concat([table, footer]));
    fsyncSync(this.#fd);
    renameSync(this.#writableDraft(), this.#path);
    syncPath(dirname(this.#path));
    return this.#size;
  }

  async read(name: string, range?: ByteRange): Promise<Buffer | undefined> {
    const place = this.#table.get(name);
    if (place === undefined) return undefined;
    const start = Math.min(place.length, range?.offset ?? 0);
    return readAt(
      this.#fd,
      place.offset + start,
      Math.min(place.length - start, range?.length ?? place.length),
    );
  }

  async write(name: string, bytes: Buffer): Promise<void> {
    this.#table.set(name, this.#append(bytes));
  }

  async remove(name: string): Promise<void> {
    this.#writableDraft();
    this.#table.delete(name);
  }

  async *list(folder: string): AsyncGenerator<ObjectInfo> {
    const time = fstatSync(this.#fd).mtimeMs;
    for (const [name, { length }] of this.#table)
      if (name.startsWith(`${folder}/`)) yield { name, size: length, time };
  }

  async isVacant(): Promise<boolean> {
    return this.#table.size === 0;
  }

  async readTagged(name: string): Promise<Tagged | undefined> {
    const tag = this.#tagOf(name);
    const bytes = await this.read(name);
    return bytes && tag !== undefined ? { bytes, tag } : undefined;
  }

  async swap(name: string, tag: string | undefined, bytes: Buffer): Promise<boolean> {
    if (this.#tagOf(name) !== tag) return false;
    await this.write(name, bytes);
    return true;
  }

  async close(): Promise<void> {
    closeSync(this.#fd);
    if (this.#draft !== undefined) rmSync(this.#draft, { force: true });
  }

  #tagOf(name: string): string | undefined {
    return this.#table.get(name)?.offset.toString();
  }

  #append(bytes: Buffer): ByteRange {
    this.#writableDraft();
    writeFully(this.#fd, bytes, this.#size);
    this.#size += bytes.length;
    return { offset: this.#size - bytes.length, length: bytes.length };
  }

  #writableDraft(): string {
    if (this.#draft !== undefined) return this.#draft;
    const hint = 'make another with `varve bundle create`';
    throw new VarveError('refused', `${this.#path} is a bundle, which cannot be changed`, hint);
  }
}
