import { nameOf } from '#varve/store/blob-codec.js';

/** Notes which blobs pass through it. Being a new object, it also starts with no decoded nodes cached. */
export class CountingStore {
  read = new Set();
  written = new Set();
  /** Of the blobs that the store did not have. */
  newBytes = 0;

  constructor(inner) {
    this.inner = inner;
    this.boundarySeed = inner.boundarySeed;
  }

  get(hash) {
    this.read.add(hash);
    return this.inner.get(hash);
  }

  has(hash) {
    return this.inner.has(hash);
  }

  put(bytes) {
    const hash = nameOf(bytes);
    if (!this.inner.has(hash)) this.newBytes += bytes.length;
    this.written.add(hash);
    return this.inner.put(bytes);
  }
}
