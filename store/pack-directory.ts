import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { codeOf, damaged } from '../base/errors.js';
import { readFully } from '../base/files.js';
import { type BlobLocation, isRecordLength } from './pack-format.js';

/** The folder of finished packs. It keeps the recently read ones open. */
export class PackDirectory {
  readonly path: string;
  readonly #open = new LRUCache<string, number>({ max: 64, dispose: (fd) => closeSync(fd) });

  constructor(path: string) {
    this.path = path;
  }

  pathOf(pack: string): string {
    if (!/^[0-9a-f]{32}$/.test(pack)) throw damaged('the blob index holds a bad pack name');
    return join(this.path, `${pack}.pack`);
  }

  /** The record's bytes, unverified. */
  read({ pack, offset, length }: BlobLocation): Buffer {
    if (!isRecordLength(length) || !Number.isSafeInteger(offset) || offset < 0) {
      throw damaged('the blob index holds a bad location');
    }
    const bytes = Buffer.allocUnsafeSlow(length);
    if (readFully(this.#descriptor(pack), bytes, offset) < length) throw damaged(`pack ${pack} ends early`);
    return bytes;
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
