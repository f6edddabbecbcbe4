/** A blob's name: 64 lower-case hexadecimal digits. */
export type Hash = string & { readonly brand: unique symbol };

export const HASH_BYTES = 32;

export const isHash = (value: unknown): value is Hash =>
  typeof value === 'string' && /^[0-9a-f]{64}$/.test(value);
export const hashBytes = (hash: Hash): Buffer => Buffer.from(hash, 'hex');
export const hashAt = (bytes: Buffer, offset = 0): Hash =>
  bytes.toString('hex', offset, offset + HASH_BYTES) as Hash;

/** The form shown to people. */
export const shortHash = (hash: Hash): string => hash.slice(0, 12);
