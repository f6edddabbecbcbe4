import { type ByteString, compareBytes, fromText, toBuffer } from '../../base/bytes.js';
import { VarveError } from '../../base/errors.js';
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
  Bytes,
  Dataset,
  DatasetReader,
  KeyRange,
  KeyValueReader,
  KeyValueStore,
} from '../key-value-store.js';
import { CommittingStore } from './committing-store.js';
import { createEmptyStore } from './open-scheme-store.js';
import type { Kind } from './opening.js';

/** Writes are held up to this size. Scattered ones touch every node, so they are best applied many at a time. */
const MAX_HELD_BYTES = 48 * 2 ** 20;
const HELD_OVERHEAD = 100;

/** A copy, since the caller may reuse its buffer. */
function byteString(bytes: Bytes): ByteString {
  if (typeof bytes === 'string') return /^[\0-\x7f]*$/.test(bytes) ? bytes : fromText(bytes);
  if (bytes instanceof Uint8Array)
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
  throw new VarveError(
    'usage',
    `a key or a value must be text or bytes, and not ${bytes === null ? null : typeof bytes}`,
  );
}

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

function checkedWrite(dataset: ByteString, key: Bytes, value?: ByteString): Write {
  const bytes = byteString(key);
  checkSizes(bytes, value);
  return [dataset + bytes, value];
}

class OpenKeyValue
  extends CommittingStore<KeyValueEdit, KeyValueChange, KeyValueConflict, KeyValueResolution>
  implements KeyValueStore
{
  #held = new Map<ByteString, ByteString | undefined>();
  #heldBytes = 0;

  dataset(name: string): Dataset {
    const prefix = this.guard.read(() => datasetPrefix(name));
    return {
      ...this.#reader(prefix, () => this.editedRoot()),
      get: (key) =>
        this.guard.read(() => {
          const stored = prefix + byteString(key);
          const held = this.#held.get(stored);
          if (held !== undefined) return toBuffer(held);
          return this.#held.has(stored) ? undefined : this.#get(this.appliedRoot, stored);
        }),
      put: (key, value) => this.guard.write(() => this.#hold([checkedWrite(prefix, key, byteString(value))])),
      delete: (key) => this.guard.write(() => this.#hold([checkedWrite(prefix, key)])),
    };
  }

  datasets(): IterableIterator<string> {
    return this.#datasets(() => this.editedRoot());
  }

  batch(operations: Iterable<BatchOperation>): void {
    const check = (operation: BatchOperation): Write => {
      const prefix = datasetPrefix(operation.dataset);
      if (operation.type === 'put') return checkedWrite(prefix, operation.key, byteString(operation.value));
      if (operation.type === 'delete') return checkedWrite(prefix, operation.key);
      throw new VarveError('usage', 'an operation must have the type "put" or "delete"');
    };
    this.guard.write(() => this.#hold(Array.from(operations, check)));
  }

  at(revision: string): KeyValueReader {
    const id = this.guard.read(() => this.idOf(revision));
    const found = this.guard.read(() => this.versions.rootOf(id));
    const root = (): Hash => found;
    return {
      dataset: (name) =>
        this.#reader(
          this.guard.read(() => datasetPrefix(name)),
          root,
        ),
      datasets: () => this.#datasets(root),
    };
  }

  override merge(
    revision: string,
    { message, choose }: Parameters<KeyValueStore['merge']>[1] = {},
  ): ReturnType<KeyValueStore['merge']> {
    return super.merge(revision, {
      message,
      choose(conflict) {
        const choice = choose?.(conflict);
        if (choice === undefined || choice === 'ours' || choice === 'theirs') return choice;
        if (typeof choice !== 'object' || choice === null || !('value' in choice)) {
          throw new VarveError('usage', 'choose must return "ours", "theirs", { value } or nothing');
        }
        return { value: choice.value === undefined ? undefined : byteString(choice.value) };
      },
    });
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

  #reader(prefix: ByteString, root: () => Hash): DatasetReader {
    const { store } = this.versions;
    function* entries(map: MerkleMap, range: MapRange, reverse: boolean): Generator<[Buffer, Buffer]> {
      for (const [key, value] of reverse ? map.entriesReversed(range) : map.entries(range)) {
        yield [toBuffer(key.slice(prefix.length)), readValue(store, value)];
      }
    }
    return {
      get: (key) => this.guard.read(() => this.#get(root(), prefix + byteString(key))),
      count: (range = {}) => this.guard.read(() => this.#map(root()).count(mapRange(prefix, range))),
      scan: ({ reverse = false, ...range } = {}) =>
        this.guard.stream(() => {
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
    return this.guard.stream(() => names(this.#map(root())));
  }
}

export const KEY_VALUE: Kind<KeyValueStore> = {
  scheme: keyValueScheme,
  create: (access) => createEmptyStore(access, keyValueScheme),
  open: (access, settings) =>
    new OpenKeyValue(keyValueScheme, openVersions(access, keyValueScheme), settings),
};
