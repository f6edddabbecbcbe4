import { discard } from '../../base/discard.js';
import type { Hash } from '../hash.js';

const SHARDS = 256;
const FIRST_SLOTS = 16;
const MAX_LOAD = 0.85;
const GROWTH = 1.25;

const digit = (hash: Hash, at: number): number => {
  const code = hash.charCodeAt(at);
  return code <= 57 ? code - 48 : code - 87;
};

/**
 * A set of hashes that keeps only their leading bits, in flat arrays: about `5.3 * words` bytes each. It never
 * forgets a member, and may take a stranger for one whose first `7 + 32 * words` bits are the same. Each shard
 * grows by itself, so growing never needs the whole set twice.
 */
export class HashSet {
  readonly #words: number;
  readonly #shards: Uint32Array[];
  readonly #counts = new Uint32Array(SHARDS);
  readonly #key: Uint32Array;

  constructor(words: number) {
    this.#words = words;
    this.#key = new Uint32Array(words);
    this.#shards = Array.from({ length: SHARDS }, () => new Uint32Array(FIRST_SLOTS * words));
  }

  has(hash: Hash): boolean {
    const table = this.#shards[this.#load(hash)] as Uint32Array;
    return table[this.#find(table, this.#key, 0)] !== 0;
  }

  /** True if it is new. */
  add(hash: Hash): boolean {
    const shard = this.#load(hash);
    const table = this.#shards[shard] as Uint32Array;
    const at = this.#find(table, this.#key, 0);
    if (table[at] !== 0) return false;
    table.set(this.#key, at);
    const count = (this.#counts[shard] as number) + 1;
    this.#counts[shard] = count;
    if (count * this.#words > table.length * MAX_LOAD) this.#shards[shard] = this.#grown(table);
    return true;
  }

  /** Fills the key, whose first word is never zero, and returns the shard. */
  #load(hash: Hash): number {
    for (let word = 0, at = 2; word < this.#words; word++) {
      let value = word === 0 ? 1 : 0;
      for (let shift = 28; shift >= 0; shift -= 4) value |= digit(hash, at++) << shift;
      this.#key[word] = value;
    }
    return digit(hash, 0) * 16 + digit(hash, 1);
  }

  /** Where the key at `from` in `keys` is, or the empty slot where it belongs. */
  #find(table: Uint32Array, keys: Uint32Array, from: number): number {
    const words = this.#words;
    for (let at = (((keys[from] as number) >>> 1) % (table.length / words)) * words; ; ) {
      let same = 0;
      while (same < words && table[at + same] === keys[from + same]) same++;
      if (same === words || table[at] === 0) return at;
      at = at + words === table.length ? 0 : at + words;
    }
  }

  #grown(table: Uint32Array): Uint32Array {
    const words = this.#words;
    const larger = new Uint32Array(Math.ceil((table.length / words) * GROWTH) * words);
    for (let from = 0; from < table.length; from += words) {
      if (table[from] === 0) continue;
      const at = this.#find(larger, table, from);
      for (let word = 0; word < words; word++) larger[at + word] = table[from + word] as number;
    }
    discard(table);
    return larger;
  }
}
