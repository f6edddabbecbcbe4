import { VarveError } from '../../base/errors.js';

export interface ByteRange {
  offset: number;
  length: number;
}

export interface ObjectInfo {
  /** With its folder. */
  name: string;
  size: number;
  /** When it was written, in milliseconds since 1970, by the server's clock. */
  time: number;
}

export interface Tagged {
  bytes: Buffer;
  /** Differs whenever the bytes do. */
  tag: string;
}

/** No object is larger, so a server cannot ask for more memory than this. */
export const MAX_OBJECT_BYTES = 256 * 2 ** 20;

/**
 * A place that keeps objects, named `NAME` or `FOLDER/NAME`. Calls may overlap. One that fails for a reason
 * that may pass throws `unavailable`.
 */
export interface Backend {
  /** Undefined if there is no such object. A range is cut short at the object's end. */
  read(name: string, range?: ByteRange): Promise<Buffer | undefined>;

  /** Durable on return. Readers see all of it or none. */
  write(name: string, bytes: Buffer): Promise<void>;

  /** It is no error if the object is gone already. */
  remove(name: string): Promise<void>;

  /** In any order, a page at a time. */
  list(folder: string): AsyncIterable<ObjectInfo>;

  /** Whether the place holds nothing, of ours or of anyone else's. */
  isVacant(): Promise<boolean>;

  readTagged(name: string): Promise<Tagged | undefined>;

  /**
   * Writes only if the object has that tag, or with no tag, only if there is no such object. An answer can be
   * lost, so after false or a failure the write may still have happened: read the object again to find out.
   */
  swap(name: string, tag: string | undefined, bytes: Buffer): Promise<boolean>;

  close(): Promise<void>;
}

/** Names can come from the other end of a connection, and must not lead out of the place. */
export function checkObjectName(name: unknown): string {
  if (typeof name === 'string' && /^([a-z]{1,32}\/)?[a-z0-9][a-z0-9.-]{0,99}$/.test(name)) return name;
  throw new VarveError('refused', `${JSON.stringify(name)} cannot name an object in a remote`);
}

export function unreachable(url: string, reason: string, cause?: unknown): VarveError {
  const hint = 'check the address and the connection, and try again';
  return new VarveError('unavailable', `cannot reach ${url}: ${reason}`, hint, cause);
}

export function oversized(url: string, name: string): VarveError {
  return new VarveError('damaged', `${name} in ${url} is larger than any object that Varve writes`);
}
