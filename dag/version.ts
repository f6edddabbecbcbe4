import { unlessDamaged } from '../base/database-health.js';
import { damaged, unknownFormat } from '../base/errors.js';
import { type Hash, isHash, shortHash } from '../store/hash.js';

const VERSION_FORMAT = 1;
const VERSION_START = '{"version":';
/** The largest time that a `Date` can hold. */
const MAX_TIME = 8.64e15;

export interface VersionFields {
  /** The name of the Scheme that `root` belongs to. */
  readonly scheme: string;
  readonly root: Hash;
  readonly parents: readonly Hash[];
  /** One for a version with no parents, else one more than the highest of theirs. */
  readonly generation: number;
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly author: string;
  readonly message: string;
  /** True for a checkpoint, which nobody asked for. */
  readonly automatic: boolean;
}

export interface Version extends VersionFields {
  readonly id: Hash;
}

/** JSON with its fields in a fixed order, so that equal versions have equal ids. */
export function encodeVersion(fields: VersionFields): Buffer {
  const { scheme, root, parents, generation, time, author, message, automatic } = fields;
  const record = {
    version: VERSION_FORMAT,
    scheme,
    root,
    parents,
    generation,
    time,
    author,
    message,
    automatic,
  };
  return Buffer.from(JSON.stringify(record));
}

export function decodeVersion(id: Hash, bytes: Buffer): Version {
  const malformed = (): Error => damaged(`${shortHash(id)} is not a well-formed version`);
  let record: Record<string, unknown>;
  try {
    record = { ...JSON.parse(bytes.toString()) };
  } catch {
    throw malformed();
  }
  const { version, scheme, root, parents, generation, time, author, message, automatic } = record;
  if (typeof version === 'number' && version !== VERSION_FORMAT) {
    throw unknownFormat(`version ${shortHash(id)}`, version);
  }
  const isValid =
    version === VERSION_FORMAT &&
    typeof scheme === 'string' &&
    isHash(root) &&
    Array.isArray(parents) &&
    parents.every(isHash) &&
    typeof generation === 'number' &&
    Number.isSafeInteger(generation) &&
    generation > 0 &&
    typeof time === 'number' &&
    Math.abs(time) <= MAX_TIME &&
    typeof author === 'string' &&
    typeof message === 'string' &&
    typeof automatic === 'boolean';
  if (!isValid) throw malformed();
  return { id, scheme, root, parents, generation, time, author, message, automatic };
}

/** For a blob of unknown kind. Undefined if it is no version. */
export function versionIn(id: Hash, bytes: Buffer): Version | undefined {
  if (bytes.toString('latin1', 0, VERSION_START.length) !== VERSION_START) return undefined;
  return unlessDamaged(() => decodeVersion(id, bytes));
}
