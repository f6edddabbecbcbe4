import { fieldsOf, isCount, isListOf, malformed } from '../parse.js';
import type { Connection } from '../wire/connection.js';
import type { Backend, ByteRange, ObjectInfo, Tagged } from './backend.js';

function isObjectInfo(value: unknown): value is ObjectInfo {
  const { name, size, time } = fieldsOf(value);
  return typeof name === 'string' && isCount(size) && typeof time === 'number';
}

/** A directory on another machine, through `varve serve`. */
export class ServedBackend implements Backend {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  async read(name: string, range?: ByteRange): Promise<Buffer | undefined> {
    const { result, body } = await this.#connection.call(
      'read',
      range ? [name, range.offset, range.length] : [name],
    );
    return result === true ? body : undefined;
  }

  async write(name: string, bytes: Buffer): Promise<void> {
    await this.#connection.call('write', [name], bytes);
  }

  async remove(name: string): Promise<void> {
    await this.#connection.call('remove', [name]);
  }

  async *list(folder: string): AsyncGenerator<ObjectInfo> {
    const { server } = await this.#connection.session();
    const { result: listing } = await server.call('startListing', [folder]);
    for (;;) {
      const { result: page } = await server.call('nextPage', [listing]);
      if (!isListOf(page, isObjectInfo)) throw malformed(this.#connection.address.url, 'listing');
      if (page.length === 0) return;
      yield* page;
    }
  }

  async isVacant(): Promise<boolean> {
    return (await this.#connection.call('isVacant', [])).result === true;
  }

  async readTagged(name: string): Promise<Tagged | undefined> {
    const { result: tag, body: bytes } = await this.#connection.call('readTagged', [name]);
    return typeof tag === 'string' ? { bytes, tag } : undefined;
  }

  async swap(name: string, tag: string | undefined, bytes: Buffer): Promise<boolean> {
    return (await this.#connection.call('swap', [name, tag], bytes)).result === true;
  }

  close(): Promise<void> {
    return this.#connection.close();
  }
}
