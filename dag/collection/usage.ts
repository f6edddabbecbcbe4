// What holds the space of a store of any Scheme.
import { join } from 'node:path';
import { damageIn } from '../../base/database-health.js';
import { BlobIndex } from '../../store/blob-index.js';
import { diskBytes } from '../../store/collection/disk.js';
import { IndexEditor } from '../../store/collection/index-editor.js';
import type { Hash } from '../../store/hash.js';
import { PackDirectory } from '../../store/pack-directory.js';
import { PACK_HEADER, RECORD_HEADER_BYTES, readRecordHeader } from '../../store/pack-format.js';
import { StoreLocks } from '../../store/store-locks.js';
import type { VersionStore } from '../version-store.js';
import { Marker } from './marker.js';
import { type Holder, type Root, RootReader } from './roots.js';

/** From what people mean to keep to what expires. */
const ORDER: Holder['kind'][] = [
  'working state',
  'branch',
  'tag',
  'remote branch',
  'ref',
  'checkpoint',
  'undo entry',
  'open',
];

export interface Holding extends Holder {
  /** Stored bytes that it needs, and no holder before it does. */
  bytes: number;
}

export interface StoreUsage {
  /** The plain size of the distinct blobs that are needed. */
  deduplicated: number;
  /** The same blobs as they lie in packs. */
  stored: number;
  /** What the packs hold besides. */
  unused: number;
  /** The whole store, with its indexes and write buffers. */
  disk: number;
  blobs: number;
  /** Blobs that could not be read. What they refer to counts as unused. */
  unreadableBlobs: number;
  holders: Holding[];
}

/** Checkpoints go newest first, as undo entries do, so that each is charged with what its expiry would free. */
function inOrder(roots: Root[], defaultBranch: string): Root[] {
  const rank = ({ holder }: Root): number =>
    2 * ORDER.indexOf(holder.kind) + (holder.name === defaultBranch ? 0 : 1);
  const isCheckpoint = (root: Root): boolean => root.holder.kind === 'checkpoint';
  const others = roots.filter((root) => !isCheckpoint(root));
  return [...others, ...roots.filter(isCheckpoint).reverse()].sort((a, b) => rank(a) - rank(b));
}

/** The caller keeps the collector out. `onBlob` hears of each needed blob's stored size. */
export function measureUsage(versions: VersionStore, onBlob?: (bytes: number) => void): StoreUsage {
  const { path } = versions.access;
  const totals = { deduplicated: 0, stored: 0, blobs: 0 };
  const holdings = new Map<string, Holding>();
  const [locks, packs] = [new StoreLocks(path), new PackDirectory(join(path, 'packs'))];
  const [editor, index] = [new IndexEditor(path, locks), new BlobIndex(join(path, 'index.db'))];
  const count = (hash: Hash): void => {
    const copy = index.find(hash);
    if (copy === undefined) return;
    damageIn(() => {
      const header = readRecordHeader(packs.read({ ...copy, length: RECORD_HEADER_BYTES }));
      totals.deduplicated += header?.plainLength ?? 0;
    });
    totals.stored += copy.length;
    totals.blobs++;
    onBlob?.(copy.length);
  };
  try {
    const marker = new Marker(versions, true, count);
    const { kept, pinned, pruned } = new RootReader(versions, locks, editor).read();
    marker.setPruned(pruned);
    for (const root of inOrder([...kept, ...pinned], versions.defaultBranch)) {
      const [before, key] = [totals.stored, `${root.holder.kind}:${root.holder.name}`];
      marker.mark(root);
      const bytes = (holdings.get(key)?.bytes ?? 0) + totals.stored - before;
      if (bytes > 0) holdings.set(key, { ...root.holder, bytes });
    }
    const packed = editor.packs().reduce((total, { size }) => total + size - PACK_HEADER.length, 0);
    return {
      ...totals,
      unused: Math.max(0, packed - totals.stored),
      disk: diskBytes(path),
      unreadableBlobs: marker.unreadable,
      holders: [...holdings.values()],
    };
  } finally {
    for (const part of [packs, index, editor, locks]) part.close();
  }
}
