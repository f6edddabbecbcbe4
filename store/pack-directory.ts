import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { codeOf, damaged } from '../base/errors.js';
import { readFully } from '../base/files.js';
import { type BlobLocation, isPackName, isRecordLength } from './pack-format.js';

/** The folder of finished packs. It keeps the recently read ones open. */
export class PackDirectory {
  readonly path: string;
  readonly #open = new LRUCache<string, number>({ max: 64, dispose: (fd) => closeSync(fd) });

  constructor(path: string) {
    this.path = path;
  }

  pathOf(pack: string): string {
    if (!isPackName(pack)) throw damaged('the blob index holds a bad pack name');
    return join(this.path, `${pack}.pack`);
  }

  /** The record's bytes, unverified. */
  read({ pack, offset, length }: BlobLocation): Buffer {
    if (!isRecordLength(length)) throw damaged('the blob index holds a bad length');
    const bytes = Buffer.allocUnsafeSlow(length);
    if (this.readInto(pack, offset, bytes) < length) throw damaged(`pack ${pack} ends early`);
    return bytes;
  }

  /** Returns the count read, which is short only at the end of the pack. */
  readInto(pack: string, offset: number, target: Buffer): number {
    if (!Number.isSafeInteger(offset) || offset < 0) throw damaged('the blob index holds a bad location');
    return readFully(this.#descriptor(pack), target, offset);
  }

  close(): void {
    this.#open.clear();
  }

  #descriptor(pack: string): number {
    let fd = this.#open.get(pack);
    if (fd !== undefined) return fd;
    try {
      fd = openSync(this.pathOf(pack), 'r');
    } catch (error) {
      throw codeOf(error) === 'ENOENT' ? damaged(`pack ${pack} is missing`, error) : error;
    }
    this.#open.set(pack, fd);
    return fd;
  }
}
