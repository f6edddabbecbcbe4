import { setImmediate } from 'node:timers/promises';
import type { VersionStore } from '../dag/version-store.js';
import type { Hash } from '../store/hash.js';
import type { Meter, Moved } from './download.js';
import { HashQueue } from './hash-queue.js';
import { inBatches } from './parallel.js';
import type { Remote, Upload } from './remote.js';

const ASK_BATCH = 4096;
/** In a push of fewer blobs than this, a small one costs less to send than to ask about. */
const FEW_BLOBS = 32;
const SMALL_RECORD_BYTES = 4096;
/** Reading is synchronous, so uploads get a turn after this much. */
const TURN_BYTES = 256 * 1024;

export interface Sent extends Moved {
  versions: number;
  pruned: Hash[];
}

export interface Sending {
  versions: VersionStore;
  remote: Pick<Remote, 'pruned'>;
  upload: Upload;
  heads: Hash[];
  /** Versions that the other side has, with all of their ancestors. */
  theirs: Hash[];
  /** Ask about every blob, even where that costs more than to send it twice. */
  isExact?: boolean | undefined;
  meter?: Meter | undefined;
}

/** Gives an upload the blobs that the other side lacks to have the heads. */
export async function sendVersions(sending: Sending): Promise<Sent> {
  const [structure, data, lacking] = [new HashQueue(), new HashQueue(), new HashQueue()];
  try {
    const { count, pruned } = await listBlobs(sending, structure, data);
    const isFew = !sending.isExact && structure.size + data.size < FEW_BLOBS;
    await findLacking(sending, data, isFew ? SMALL_RECORD_BYTES : 0, lacking);
    await findLacking(sending, structure, isFew ? Infinity : 0, lacking);
    return { ...(await copy(sending, lacking, structure)), versions: count, pruned };
  } finally {
    for (const queue of [structure, data, lacking]) queue.close();
  }
}

/** Each new version is compared with a parent, so the cost follows the changes and not the size of the tree. */
async function listBlobs(
  { versions, remote, heads, theirs }: Sending,
  structure: HashQueue,
  data: HashQueue,
): Promise<{ count: number; pruned: Hash[] }> {
  const { history, scheme, store } = versions;
  const ancestry = history.ancestry([...heads, ...theirs]);
  const fresh = ancestry.only(heads, theirs);
  const edge = [...ancestry.parents(fresh).union(ancestry.setOf(heads)).difference(fresh)];
  const treeless = new Set(await remote.pruned(edge));
  const visitor = {
    node: (hash: Hash) => structure.add(hash) || true,
    data: (hash: Hash) => void data.add(hash),
  };
  const pruned: Hash[] = [];
  const childrenFirst = new HashQueue();
  try {
    for (const id of ancestry.topologicalOrder(fresh)) childrenFirst.add(id);
    for (const id of heads) if (treeless.has(id)) scheme.walk(store, versions.rootOf(id), visitor);
    // Parents first: a tree may only be compared with one that the other side has, or that is listed in full by now.
    let last: Hash | undefined;
    for (const id of childrenFirst.reversed()) {
      if (versions.isPruned(id)) {
        pruned.push(id);
        continue;
      }
      const parent = history.read(id).parents.find((each) => !versions.isPruned(each) && !treeless.has(each));
      const root = versions.rootOf(id);
      scheme.walk(store, root, visitor, parent === undefined ? last : versions.rootOf(parent));
      last = root;
    }
    // Side by side, so that a lazy clone gets the history in few requests.
    for (const id of childrenFirst) structure.add(id);
    return { count: childrenFirst.size, pruned };
  } finally {
    childrenFirst.close();
  }
}

/** A record under `cheapBytes` is sent without asking. */
async function findLacking(
  { versions: { store }, upload, meter }: Sending,
  queue: HashQueue,
  cheapBytes: number,
  lacking: HashQueue,
): Promise<void> {
  const isCheap = (hash: Hash): boolean =>
    cheapBytes > 0 && (store.locate(hash)?.length ?? Infinity) < cheapBytes;
  for (const batch of inBatches(ASK_BATCH, queue)) {
    const asked = batch.filter((hash) => !isCheap(hash));
    const missing = new Set(asked.length === 0 ? [] : await upload.missing(asked));
    for (const hash of batch) {
      if (!(missing.has(hash) || isCheap(hash)) || !lacking.add(hash)) continue;
      if (meter !== undefined) meter.totalBytes = (meter.totalBytes ?? 0) + (store.locate(hash)?.length ?? 0);
    }
  }
}

async function copy(
  { versions: { store, history }, upload, meter }: Sending,
  lacking: HashQueue,
  structure: HashQueue,
): Promise<Moved> {
  const moved = { blobs: 0, bytes: 0 };
  let nextTurn = TURN_BYTES;
  for (const hash of lacking) {
    const record = store.record(hash);
    if (!structure.has(hash)) await upload.add(record, 'data');
    else await upload.add(record, history.ancestry().has(hash) ? 'version' : 'structure');
    moved.blobs++;
    moved.bytes += record.length;
    meter?.add(record.length);
    if (moved.bytes < nextTurn) continue;
    nextTurn = moved.bytes + TURN_BYTES;
    await setImmediate();
  }
  return moved;
}
