// Named datasets of ordered keys and values. Text stands for its UTF-8 bytes, and keys sort by their bytes.
import type { KeyValueChange, KeyValueConflict } from '../scheme/key-value/differences.js';
import type { Committing } from './scheme-store.js';

export type Bytes = string | Uint8Array;

/** The keys that meet all of the conditions given. */
export interface KeyRange {
  prefix?: Bytes | undefined;
  /** The first key. */
  from?: Bytes | undefined;
  /** The key after the last. */
  until?: Bytes | undefined;
}

export interface DatasetReader {
  /** Undefined when the key is absent, which is not the same as an empty value. */
  get(key: Bytes): Buffer | undefined;
  /** Streamed. It shows the dataset as it was at the call, so changes meanwhile are safe. */
  scan(
    options?: KeyRange & { reverse?: boolean | undefined },
  ): IterableIterator<[key: Buffer, value: Buffer]>;
  /** It does not read the keys. */
  count(range?: KeyRange): number;
}

/** It exists while it holds a key. A key has at most 4,096 bytes, and a value 64 MiB. */
export interface Dataset extends DatasetReader {
  put(key: Bytes, value: Bytes): void;
  delete(key: Bytes): void;
}

export type BatchOperation =
  | { type: 'put'; dataset: string; key: Bytes; value: Bytes }
  | { type: 'delete'; dataset: string; key: Bytes };

export interface KeyValueReader {
  dataset(name: string): DatasetReader;
  /** The names, in order. */
  datasets(): IterableIterator<string>;
}

export interface KeyValueStore
  extends KeyValueReader,
    Committing<KeyValueChange, KeyValueConflict, { value: Bytes | undefined }> {
  /** Its reads see its writes at once. */
  dataset(name: string): Dataset;
  /** In order, and all of them or none. */
  batch(operations: Iterable<BatchOperation>): void;
  at(revision: string): KeyValueReader;
}
