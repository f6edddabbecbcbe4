import { createCipheriv, hash } from 'node:crypto';

/** A cipher whose output depends only on the seed. */
export const keystream = (seed) =>
  createCipheriv('aes-256-ctr', hash('sha256', String(seed), 'buffer'), Buffer.alloc(16));

/** Bytes that do not compress, and are the same for the same seed. */
export const seededBytes = (seed, length) => keystream(seed).update(Buffer.alloc(length));
