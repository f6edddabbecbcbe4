// One map holds every dataset: its key is the dataset's name, a NUL, and the user's key.
import { isUtf8 } from 'node:buffer';
import { type ByteString, fromText, toBuffer, toText } from '../../base/bytes.js';
import { ByteReader, ByteWriter } from '../../base/codec.js';
import { damaged, VarveError } from '../../base/errors.js';
import { HASH_BYTES, type Hash } from '../../store/hash.js';
import { MAX_BLOB_BYTES, type Store } from '../../store/store.js';

const MAX_DATASET_BYTES = 255;
const MAX_KEY_BYTES = 4096;
/** A longer value is a blob of its own, so that nodes stay small. */
const MAX_INLINE_BYTES = 1024;
const FORM = { inline: 0, blob: 1, undecided: 2 };

/** Equals no real value. It stands where merge bases disagree, and so is never in a version. */
export const UNDECIDED: Buffer = Buffer.of(FORM.undecided);

/** What all of a dataset's keys start with. */
export function datasetPrefix(dataset: string): ByteString {
  const name = fromText(dataset);
  if (name !== '' && name.length <= MAX_DATASET_BYTES && !/[\0\p{Cs}]/u.test(dataset)) return `${name}\0`;
  const hint = `use 1 to ${MAX_DATASET_BYTES} bytes of text, with no NUL`;
  throw new VarveError('usage', `${JSON.stringify(dataset)} cannot name a dataset`, hint);
}

export function checkSizes(key: ByteString, value: ByteString | undefined): void {
  if (key.length > MAX_KEY_BYTES) {
    throw new VarveError('usage', `a key of ${key.length} bytes is over the limit of ${MAX_KEY_BYTES}`);
  }
  if (value !== undefined && value.length > MAX_BLOB_BYTES) {
    throw new VarveError('usage', `a value of ${value.length} bytes is over the limit of ${MAX_BLOB_BYTES}`);
  }
}

export function splitKey(stored: ByteString): { dataset: string; key: Buffer } {
  const end = stored.indexOf('\0');
  const name = stored.slice(0, end);
  if (
    end < 1 ||
    end > MAX_DATASET_BYTES ||
    stored.length - end - 1 > MAX_KEY_BYTES ||
    !isUtf8(toBuffer(name))
  ) {
    throw damaged('a key or the name of its dataset is malformed');
  }
  return { dataset: toText(name), key: toBuffer(stored.slice(end + 1)) };
}

export function encodeValue(store: Store, value: ByteString): Buffer {
  if (value.length > MAX_INLINE_BYTES)
    return new ByteWriter(40)
      .byte(FORM.blob)
      .hex(store.put(toBuffer(value)))
      .finish();
  const stored = Buffer.allocUnsafe(1 + value.length);
  stored[0] = FORM.inline;
  stored.write(value, 1, 'latin1');
  return stored;
}

/** The blob that holds a value, unless it is inline. */
export function blobOf(stored: Buffer): Hash | undefined {
  if (stored[0] === FORM.inline && stored.length <= 1 + MAX_INLINE_BYTES) return undefined;
  const reader = new ByteReader(stored, 'a value');
  if (reader.byte() !== FORM.blob) reader.fail('has an unknown form');
  const hash = reader.hex(HASH_BYTES) as Hash;
  reader.end();
  return hash;
}

/** A copy, which the caller may keep and change. */
export function readValue(store: Store, stored: Buffer): Buffer {
  const blob = blobOf(stored);
  return Buffer.from(blob === undefined ? stored.subarray(1) : store.get(blob));
}
