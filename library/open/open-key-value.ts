import { type ByteString, compareBytes, fromText, toBuffer } from '../../base/bytes.js';
import { codeOf } from '../../base/errors.js';
import { openVersions } from '../../remote/open-versions.js';
import type { KeyValueChange, KeyValueConflict } from '../../scheme/key-value/differences.js';
import { checkSizes, datasetPrefix, readValue, splitKey } from '../../scheme/key-value/entry.js';
import {
  type KeyValueEdit,
  type KeyValueResolution,
  keyValueScheme,
} from '../../scheme/key-value/key-value-scheme.js';
import { type KeyRange as MapRange, MerkleMap } from '../../scheme/map/merkle-map.js';
import type { Hash } from '../../store/hash.js';
import type {
  BatchOperation,
  Dataset,
  DatasetReader,
  KeyRange,
  KeyValueReader,
  KeyValueStore,
} from '../key-value-store.js';
import { checkedOptions, flag, isObject, runCallers, text, textOrBytes, wrongType } from './arguments.js';
import { CommittingStore } from './committing-store.js';
import { createEmptyStore } from './open-scheme-store.js';
import type { Kind } from './opening.js';

/** Writes are held up to this size. Scattered ones touch every node, so they are best applied many at a time. */
const MAX_HELD_BYTES = 48 * 2 ** 20;
const HELD_OVERHEAD = 100;

const RANGE = { prefix: textOrBytes, from: textOrBytes, until: textOrBytes, reverse: flag };

/** A copy, since the caller may reuse its buffer. */
function byteString(given: unknown, what = 'a key'): ByteString {
  const bytes = textOrBytes(what, given);
  if (typeof bytes !== 'string')
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
  if (/^[\0-\x7f]*$/.test(bytes)) return bytes;
  // Half of a surrogate pair has no UTF-8, so different strings would be stored as the same bytes.
  if (/\p{Cs}/u.test(bytes)) throw wrongType(what, 'valid Unicode', bytes, 'give bytes in place of text');
  return fromText(bytes);
}

const prefixOf = (dataset: unknown): ByteString => datasetPrefix(text("a dataset's name", dataset));

/** The first key after all that start with `prefix`. */
function pastPrefix(prefix: ByteString): ByteString {
  let end = prefix.length;
  while (prefix[end - 1] === '\xff') end--;
  return prefix.slice(0, end - 1) + String.fromCharCode(prefix.charCodeAt(end - 1) + 1);
}

function mapRange(dataset: ByteString, { prefix = '', from = '', until }: KeyRange): MapRange {
  const [start, first] = [dataset + byteString(prefix), dataset + byteString(from)];
  const [end, last] = [pastPrefix(start), until === undefined ? undefined : dataset + byteString(until)];
  return {
    from: compareBytes(first, start) > 0 ? first : start,
    until: last !== undefined && last < end ? last : end,
  };
}

type Write = [key: ByteString, value: ByteString | undefined];

function checkedWrite(dataset: ByteString, key: unknown, value?: ByteString): Write {
  const bytes = byteString(key);
  checkSizes(bytes, value);
  return [dataset + bytes, value];
}

function batchWrite(operation: unknown): Write {
  if (!isObject(operation)) throw wrongType('an operation', 'an object', operation);
  const { type, dataset, key, value } = operation;
  if (type === 'put') return checkedWrite(prefixOf(dataset), key, byteString(value, 'a value'));
  if (type === 'delete') return checkedWrite(prefixOf(dataset), key);
  throw wrongType("an operation's type", '"put" or "delete"', type);
}

class OpenKeyValue
  extends CommittingStore<KeyValueEdit, KeyValueChange, KeyValueConflict, KeyValueResolution>
  implements KeyValueStore
{
  #held = new Map<ByteString, ByteString | undefined>();
  #heldBytes = 0;

  dataset(name: string): Dataset {
    const prefix = this.guard.read(() => prefixOf(name));
    return {
      ...this.#ranges(prefix, () => this.editedRoot()),
      get: (key) =>
        this.guard.read(() => {
          const stored = prefix + byteString(key);
          const held = this.#held.get(stored);
          if (held !== undefined) return toBuffer(held);
          return this.#held.has(stored) ? undefined : this.#get(this.appliedRoot, stored);
        }),
      put: (key, value) =>
        this.guard.write(() => this.#hold([checkedWrite(prefix, key, byteString(value, 'a value'))])),
      delete: (key) => this.guard.write(() => this.#hold([checkedWrite(prefix, key)])),
    };
  }

  datasets(): IterableIterator<string> {
    return this.#datasets(() => this.editedRoot());
  }

  batch(operations: Iterable<BatchOperation>): void {
    this.guard.write(() => {
      if (!isObject(operations) || !(Symbol.iterator in operations))
        throw wrongType('the operations', 'an array or an iterable', operations);
      this.#hold(runCallers('the iterator of the operations', () => Array.from(operations, batchWrite)));
    });
  }

  at(revision: string): KeyValueReader {
    const id = this.guard.read(() => this.idOf(revision));
    const root = (): Hash => this.versions.rootOf(id);
    const found = this.guard.read(root);
    const get = (key: ByteString): Buffer | undefined => {
      try {
        return this.#get(found, key);
      } catch (error) {
        // It is not damage if the version has been collected since.
        if (codeOf(error) === 'damaged') root();
        throw error;
      }
    };
    return {
      dataset: (name) => {
        const prefix = this.guard.read(() => prefixOf(name));
        return {
          ...this.#ranges(prefix, root),
          get: (key) => this.guard.read(() => get(prefix + byteString(key))),
        };
      },
      datasets: () => this.#datasets(root),
    };
  }

  protected override resolution(choice: unknown): KeyValueResolution {
    if (!isObject(choice) || !('value' in choice))
      throw wrongType('what choose returns', '"ours", "theirs", { value } or nothing', choice);
    const value = choice.value === undefined ? undefined : byteString(choice.value, 'a value');
    checkSizes('', value);
    return { value };
  }

  protected override editedRoot(): Hash {
    if (this.#held.size > 0) this.applyEdit(this.#held);
    this.#dropHeld();
    return this.appliedRoot;
  }

  protected override reset(): void {
    this.#dropHeld();
    super.reset();
  }

  #dropHeld(): void {
    if (this.#held.size > 0) this.#held = new Map();
    this.#heldBytes = 0;
  }

  #hold(writes: Write[]): void {
    // Before the writes, so that a failure never leaves some of them made.
    if (this.#heldBytes > MAX_HELD_BYTES) this.editedRoot();
    for (const [key, value] of writes) {
      this.#held.set(key, value);
      this.#heldBytes += HELD_OVERHEAD + key.length + (value?.length ?? 0);
    }
  }

  #map(root: Hash): MerkleMap {
    return new MerkleMap(this.versions.store, root);
  }

  #get(root: Hash, key: ByteString): Buffer | undefined {
    const stored = this.#map(root).get(key);
    return stored && readValue(this.versions.store, stored);
  }

  #ranges(prefix: ByteString, root: () => Hash): Omit<DatasetReader, 'get'> {
    const { store } = this.versions;
    function* entries(map: MerkleMap, range: MapRange, reverse: boolean): Generator<[Buffer, Buffer]> {
      for (const [key, value] of reverse ? map.entriesReversed(range) : map.entries(range)) {
        yield [toBuffer(key.slice(prefix.length)), readValue(store, value)];
      }
    }
    return {
      count: (range) =>
        this.guard.read(() => this.#map(root()).count(mapRange(prefix, checkedOptions(range, RANGE)))),
      scan: (options) =>
        this.guard.stream(() => {
          const { reverse = false, ...range } = checkedOptions(options, RANGE);
          const fixed = root();
          return this.pinned([fixed], entries(this.#map(fixed), mapRange(prefix, range), reverse));
        }),
    };
  }

  #datasets(root: () => Hash): IterableIterator<string> {
    function* names(map: MerkleMap): Generator<string> {
      for (let entry = map.first(); entry !== undefined; ) {
        const { dataset } = splitKey(entry[0]);
        yield dataset;
        entry = map.first({ from: pastPrefix(datasetPrefix(dataset)) });
      }
    }
    return this.guard.stream(() => {
      const fixed = root();
      return this.pinned([fixed], names(this.#map(fixed)));
    });
  }
}

export const KEY_VALUE: Kind<KeyValueStore> = {
  scheme: keyValueScheme,
  create: (access) => createEmptyStore(access, keyValueScheme),
  open: (access, settings) =>
    new OpenKeyValue(keyValueScheme, openVersions(access, keyValueScheme), settings),
};
