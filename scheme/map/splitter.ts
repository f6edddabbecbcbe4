import type { ByteString } from '../../base/bytes.js';

/** Size limits in bytes. They are part of the format: other limits give other roots. */
export interface MapShape {
  /** No node ends below this size, but for the last of its level. */
  minNode: number;
  /** A node always ends once it has this size. */
  maxNode: number;
  /** How fast the chance of ending grows. Nodes average about `82,000 / sqrt(steepness)` bytes. */
  steepness: number;
  /** A map that is one leaf of at most this size is embedded, not stored. Less than `minNode`. */
  maxInline: number;
  /** Leaves that end after this key are stored as plain data, with no spare. It changes no root. */
  sparesUntil?: ByteString;
}

export const STORED_SHAPE: MapShape = { minNode: 1024, maxNode: 16_384, steepness: 512, maxInline: 0 };
export const EMBEDDED_SHAPE: MapShape = { ...STORED_SHAPE, maxInline: 256 };

/** FNV-1a, then MurmurHash3's final mix. */
export function hashKey(key: ByteString, salt: number): number {
  let hash = 0x811c9dc5 ^ salt;
  for (let index = 0; index < key.length; index++) hash = Math.imul(hash ^ key.charCodeAt(index), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

/**
 * Whether a node ends with this entry. Only the key is hashed, so that changing a value rarely moves a
 * boundary, and the chance rises with the node's size, so that sizes cluster.
 */
export function endsNode(
  shape: MapShape,
  salt: number,
  key: ByteString,
  entry: number,
  node: number,
): boolean {
  if (node < shape.minNode) return false;
  return node >= shape.maxNode || hashKey(key, salt) < entry * node * shape.steepness;
}
