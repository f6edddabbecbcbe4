// The calls that `varve serve` answers. Their arguments come from a stranger, so each is checked.
import { VarveError } from '../../base/errors.js';
import { type Hash, isHash } from '../../store/hash.js';
import type { Backend, ObjectInfo } from '../backend/backend.js';
import { inBatchesWeighing } from '../parallel.js';
import { isCount, isListOf } from '../parse.js';
import { FULL_ANSWER_BYTES } from '../remote.js';

export interface Reply {
  result?: unknown;
  body?: Buffer | undefined;
}

export type Handlers = Record<string, (args: unknown[], body: Buffer) => Reply | Promise<Reply>>;

/** What a session has entered. */
export interface Served {
  readonly handlers: Handlers;
  close(): unknown;
}

const PAGE_OBJECTS = 1000;

export const badCall = (): VarveError =>
  new VarveError(
    'refused',
    'the server was sent a malformed request',
    'use the same version of Varve on both sides',
  );

export function expect<T>(value: unknown, isRight: (value: unknown) => value is T): T {
  if (isRight(value)) return value;
  throw badCall();
}

export const isHashes = (value: unknown): value is Hash[] => isListOf(value, isHash);
export const isText = (value: unknown): value is string => typeof value === 'string';

/** The answer to `readBlobs`. */
export function blobsReply(hashes: unknown, recordsOf: (hash: Hash) => Buffer[]): Reply {
  function* records(): Generator<Buffer> {
    for (const hash of expect(hashes, isHashes)) yield Buffer.concat(recordsOf(hash));
  }
  const [first = []] = inBatchesWeighing(FULL_ANSWER_BYTES, records(), ({ length }) => length);
  return { body: Buffer.concat(first) };
}

/** A bare remote or a bundle. */
export function serveObjects(backend: Backend): Served {
  const listings = new Map<number, AsyncIterator<ObjectInfo>>();
  let lastListing = 0;
  /** Only what a remote consists of, and so never its list of peers. */
  const named = (name: unknown): string => {
    if (isText(name) && /^(manifest|(packs|index)(\/.*)?)$/.test(name)) return name;
    throw badCall();
  };
  const handlers: Handlers = {
    async read([name, offset, length]) {
      const range =
        offset === undefined
          ? undefined
          : { offset: expect(offset, isCount), length: expect(length, isCount) };
      const body = await backend.read(named(name), range);
      return { result: body !== undefined, body };
    },
    write: async ([name], body) => ({ result: await backend.write(named(name), body) }),
    remove: async ([name]) => ({ result: await backend.remove(named(name)) }),
    isVacant: async () => ({ result: await backend.isVacant() }),
    async readTagged([name]) {
      const tagged = await backend.readTagged(named(name));
      return { result: tagged?.tag, body: tagged?.bytes };
    },
    swap: async ([name, tag], body) => ({
      result: await backend.swap(named(name), isText(tag) ? tag : undefined, body),
    }),
    startListing([folder]) {
      listings.set(++lastListing, backend.list(named(folder))[Symbol.asyncIterator]());
      return { result: lastListing };
    },
    async nextPage([id]) {
      const page: ObjectInfo[] = [];
      while (page.length < PAGE_OBJECTS) {
        const next = await listings.get(Number(id))?.next();
        if (next === undefined || next.done) break;
        page.push(next.value);
      }
      if (page.length === 0) listings.delete(Number(id));
      return { result: page };
    },
  };
  return { handlers, close: () => backend.close() };
}
