// POSIX ACLs, in the form that the kernel gives them as extended attributes (linux/posix_acl_xattr.h).
import { type ByteString, toBuffer } from '../../base/bytes.js';
import { PosixError } from '../../base/posix-error.js';

export const ACCESS_ACL = 'system.posix_acl_access';
export const DEFAULT_ACL = 'system.posix_acl_default';

const VERSION = 2;
const HEADER_BYTES = 4;
const ENTRY_BYTES = 8;
const TAG = { owner: 0x01, group: 0x04, mask: 0x10, other: 0x20 };

/** An ACL, and where in it lie the three permissions that the mode's bits mirror. */
class Acl {
  readonly #bytes: Buffer;
  readonly #offsets: number[];

  constructor(value: ByteString) {
    const bytes = toBuffer(value);
    if (bytes.length % ENTRY_BYTES !== HEADER_BYTES || bytes.readUInt32LE(0) !== VERSION) {
      throw new PosixError('EINVAL');
    }
    const byTag = new Map<number, number>();
    for (let at = HEADER_BYTES; at < bytes.length; at += ENTRY_BYTES)
      byTag.set(bytes.readUInt16LE(at), at + 2);
    const [owner, other] = [byTag.get(TAG.owner), byTag.get(TAG.other)];
    const group = byTag.get(TAG.mask) ?? byTag.get(TAG.group);
    if (owner === undefined || group === undefined || other === undefined) throw new PosixError('EINVAL');
    this.#bytes = bytes;
    this.#offsets = [owner, group, other];
  }

  get permissions(): number {
    return this.#offsets.reduce((bits, at) => (bits << 3) | (this.#bytes.readUInt16LE(at) & 7), 0);
  }

  /** Undefined when the mode alone says all that the ACL would. */
  withPermissions(mode: number): ByteString | undefined {
    if (this.#bytes.length === HEADER_BYTES + 3 * ENTRY_BYTES) return undefined;
    for (const [index, at] of this.#offsets.entries())
      this.#bytes.writeUInt16LE((mode >> (6 - 3 * index)) & 7, at);
    return this.#bytes.toString('latin1');
  }
}

/** The nine permission bits that an ACL implies. */
export const aclPermissions = (value: ByteString): number => new Acl(value).permissions;

/** The ACL that goes with `mode`, or undefined if none is needed. */
export const aclForMode = (value: ByteString, mode: number): ByteString | undefined =>
  new Acl(value).withPermissions(mode);
