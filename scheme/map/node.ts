import { LRUCache } from 'lru-cache';
import { type ByteString, partitionPoint } from '../../base/bytes.js';
import { ByteReader, ByteWriter } from '../../base/codec.js';
import { damaged, present, unknownFormat } from '../../base/errors.js';
import { HASH_BYTES, type Hash } from '../../store/hash.js';
import type { Store } from '../../store/store.js';

const NODE_FORMAT = 1;
const MAX_LEVEL = 48;
const CACHE_BYTES = 24 * 2 ** 20;

/** A whole map: the hash of its top node, or that node's own bytes when it is small enough to embed. */
export type MapRoot = Hash | Buffer;

export type MapEntry = readonly [key: ByteString, value: Buffer];

/** A parent's view of one child. */
export interface Subtree {
  readonly level: number;
  readonly lastKey: ByteString;
  readonly hash: Hash;
  readonly count: number;
}

/** One decoded node. A leaf (level 0) holds values; any other holds subtrees, under their last keys. */
export class MapNode {
  readonly level: number;
  readonly keys: ByteString[] = [];
  readonly bytes: Buffer;
  /** Where each value starts, with its length in front. */
  readonly #offsets: number[] = [];
  readonly #children: Subtree[] = [];

  constructor(bytes: Buffer) {
    const reader = new ByteReader(bytes, 'a tree node');
    const format = reader.byte();
    if (format !== NODE_FORMAT) throw unknownFormat('a tree node', format);
    this.bytes = bytes;
    this.level = reader.byte();
    if (this.level > MAX_LEVEL) reader.fail('is too high');
    let previous: ByteString | undefined;
    for (let remaining = reader.integer(); remaining > 0; remaining--) {
      const key = reader.string();
      if (previous !== undefined && key <= previous) reader.fail('has keys out of order');
      previous = key;
      this.keys.push(key);
      this.#offsets.push(reader.position);
      if (this.level === 0) reader.skip(reader.integer());
      else this.#readChild(reader, key);
    }
    reader.end();
    if (this.level > 0 && previous === undefined) reader.fail('has no children');
  }

  /** The number of entries at or under this node. */
  get count(): number {
    return this.level === 0 ? this.keys.length : this.#children.reduce((sum, child) => sum + child.count, 0);
  }

  get children(): readonly Subtree[] {
    return this.#children;
  }

  /** The index of the first key that is not less than `key`. */
  seek(key: ByteString): number {
    return partitionPoint(this.keys, (other) => other < key);
  }

  value(index: number): Buffer {
    return new ByteReader(this.bytes, 'a tree node', present(this.#offsets[index])).bytes();
  }

  entry(index: number): MapEntry {
    return [present(this.keys[index]), this.value(index)];
  }

  #readChild(reader: ByteReader, lastKey: ByteString): void {
    const hash = reader.hex(HASH_BYTES) as Hash;
    this.#children.push({ level: this.level - 1, lastKey, hash, count: reader.integer() });
  }
}

function startNode(level: number, count: number, bytes: number): ByteWriter {
  return new ByteWriter(bytes + 16).byte(NODE_FORMAT).byte(level).integer(count);
}

/** `bytes` is only a guess at the size, to save growing the buffer. */
export function encodeLeaf(entries: readonly MapEntry[], bytes: number): Buffer {
  const writer = startNode(0, entries.length, bytes);
  for (const [key, value] of entries) writer.string(key).bytes(value);
  return writer.finish();
}

export function encodeBranch(level: number, children: readonly Subtree[], bytes: number): Buffer {
  const writer = startNode(level, children.length, bytes);
  for (const { lastKey, hash, count } of children) writer.string(lastKey).hex(hash).integer(count);
  return writer.finish();
}

export const EMPTY_MAP: MapRoot = encodeLeaf([], 0);

const caches = new WeakMap<Store, LRUCache<Hash, MapNode>>();

function cacheOf(store: Store): LRUCache<Hash, MapNode> {
  let cache = caches.get(store);
  if (cache === undefined) {
    const sizeCalculation = (node: MapNode): number =>
      512 + node.bytes.length + node.keys.length * (node.level === 0 ? 64 : 200);
    cache = new LRUCache({ maxSize: CACHE_BYTES, sizeCalculation });
    caches.set(store, cache);
  }
  return cache;
}

export function loadNode(store: Store, root: MapRoot): MapNode {
  if (typeof root !== 'string') return new MapNode(root);
  const cache = cacheOf(store);
  let node = cache.get(root);
  if (node === undefined) {
    node = new MapNode(store.get(root, true));
    cache.set(root, node);
  }
  return node;
}

/** Checks the child against its parent's view, so that no walk can go wrong on a malformed tree. */
export function loadChild(store: Store, child: Subtree): MapNode {
  const node = loadNode(store, child.hash);
  if (node.level !== child.level || node.keys.at(-1) !== child.lastKey) {
    throw damaged('a tree node does not match its parent');
  }
  return node;
}

export function sameRoot(a: MapRoot, b: MapRoot): boolean {
  return typeof a === 'string' || typeof b === 'string' ? a === b : a.equals(b);
}
