import { createCipheriv, hash } from 'node:crypto';

/** Bytes that do not compress, and are the same for the same seed. */
export function seededBytes(seed, length) {
  const key = hash('sha256', String(seed), 'buffer');
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(length));
}
