import { damaged } from '../../base/errors.js';
import { decodeVersion, type Version } from '../../dag/version.js';
import type { BlobCodec } from '../../store/blob-codec.js';
import { type Hash, shortHash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';
import type { HashQueue } from '../hash-queue.js';
import type { Catalog } from '../objects/catalog.js';
import { prunedMark } from '../objects/object-upload.js';
import { openRecord } from '../records.js';
import type { Group } from './group.js';

/** A remote's blobs as a store that cannot be changed, so that a Scheme can read them. */
export function readOnlyStore(
  codec: BlobCodec,
  recordOf: (hash: Hash) => Buffer | undefined,
  has: (hash: Hash) => boolean,
): Store {
  return {
    boundarySeed: codec.boundarySeed,
    get(hash) {
      const record = recordOf(hash);
      const bytes = record && openRecord(codec, hash, record);
      if (bytes === undefined) throw damaged(`blob ${shortHash(hash)} is missing or damaged`);
      return bytes;
    },
    has,
    put() {
      throw new Error('a remote is only read through this store');
    },
    commit() {},
    abandon() {},
    close() {},
  };
}

export interface RemoteVersion {
  id: Hash;
  /** Throws `damaged` if it is unreadable, and its ancestors are then not reached. */
  read(): Version;
  /** The blob that says that it has no tree, if so. */
  prunedMark: Hash | undefined;
}

/** Every version that the group's heads reach, children mostly first. `seen` collects their ids. */
export function* remoteVersions(
  group: Group,
  reading: { store: Store; codec: BlobCodec; catalog: Catalog },
  seen: HashQueue,
  withRetired: boolean,
): Generator<RemoteVersion> {
  const { store, codec, catalog } = reading;
  const states = group.holders.map(({ state }) => state);
  const tips = states.flatMap(({ heads, retired }) => [
    ...Object.values(heads),
    ...(withRetired ? retired : []),
  ]);
  const heads = new Set(tips.map(({ id }) => id));
  const mayBePruned = states.some(({ hasPruned }) => hasPruned);
  for (const id of heads) seen.add(id);
  for (const id of seen) {
    const mark = mayBePruned && !heads.has(id) ? codec.name(prunedMark(id)) : undefined;
    const read = (): Version => {
      const version = decodeVersion(id, store.get(id));
      for (const parent of version.parents) seen.add(parent);
      return version;
    };
    yield { id, read, prunedMark: mark && catalog.copies(mark).length > 0 ? mark : undefined };
  }
}
