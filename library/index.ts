// All that `import ... from 'varve'` gives. Whatever is named here keeps working in every later release.
import type { Scheme } from '../scheme/scheme.js';
import type { KeyValueStore } from './key-value-store.js';
import { KEY_VALUE } from './open/open-key-value.js';
import { kindOf } from './open/open-scheme-store.js';
import { VOLUME } from './open/open-volume.js';
import { cloneOfKind, openOfKind } from './open/opening.js';
import type { SchemeStore } from './scheme-store.js';
import type { CloneOptions, OpenOptions } from './versioned.js';
import type { Volume } from './volume.js';

export { type ErrorCode, VarveError } from '../base/errors.js';
export { type ConformanceCase, type SchemeUnderTest, schemeConformance } from '../scheme/conformance.js';
export type { KeyValueChange, KeyValueConflict } from '../scheme/key-value/differences.js';
export type {
  BlobVisitor,
  Choice,
  Merged,
  MergeOptions,
  MergeRoots,
  Scheme,
  Side,
} from '../scheme/scheme.js';
export type { Hash } from '../store/hash.js';
export type { Store } from '../store/store.js';
export type {
  BatchOperation,
  Bytes,
  Dataset,
  DatasetReader,
  KeyRange,
  KeyValueReader,
  KeyValueStore,
} from './key-value-store.js';
export type { BlobReader, Committing, SchemeStore, StoreMergeOptions } from './scheme-store.js';
export type {
  CloneOptions,
  MergeResult,
  Named,
  OpenOptions,
  Recorded,
  Transferred,
  Version,
  Versioned,
} from './versioned.js';
export type {
  ByteRange,
  FileChange,
  FileConflict,
  FileContent,
  FileStats,
  Files,
  FileType,
  Mount,
  MountOptions,
  Volume,
  VolumeMergeOptions,
} from './volume.js';

/** `path` is a store's directory, or `':memory:'` for a new one that lasts until it is closed. */
export function openVolume(path: string, options?: OpenOptions): Promise<Volume> {
  return openOfKind(VOLUME, path, options);
}

/** Makes a store from a remote, a bundle or another store, which becomes its remote `origin`. */
export function cloneVolume(url: string, path: string, options?: CloneOptions): Promise<Volume> {
  return cloneOfKind(VOLUME, url, path, options);
}

export function openKeyValueStore(path: string, options?: OpenOptions): Promise<KeyValueStore> {
  return openOfKind(KEY_VALUE, path, options);
}

export function cloneKeyValueStore(
  url: string,
  path: string,
  options?: CloneOptions,
): Promise<KeyValueStore> {
  return cloneOfKind(KEY_VALUE, url, path, options);
}

/** For a Scheme of your own. A store opens only with the Scheme whose name it was made with. */
export async function openSchemeStore<Edit, Change, Conflict, Resolution>(
  scheme: Scheme<Edit, Change, Conflict, Resolution>,
  path: string,
  options?: OpenOptions,
): Promise<SchemeStore<Edit, Change, Conflict, Resolution>> {
  return openOfKind(kindOf(scheme), path, options);
}

export async function cloneSchemeStore<Edit, Change, Conflict, Resolution>(
  scheme: Scheme<Edit, Change, Conflict, Resolution>,
  url: string,
  path: string,
  options?: CloneOptions,
): Promise<SchemeStore<Edit, Change, Conflict, Resolution>> {
  return cloneOfKind(kindOf(scheme), url, path, options);
}
