// One piece of a remote's index: a hash table whose entries are also in order. A hash's place follows from its
// value, so a lookup is one ranged read, with no table of contents to fetch first.
import { createHash, randomBytes } from 'node:crypto';
import { VarveError } from '../../base/errors.js';
import { HASH_BYTES, type Hash, hashAt, isHash } from '../../store/hash.js';
import { type BlobLocation, isRecordLength } from '../../store/pack-format.js';
import type { Backend } from '../backend/backend.js';
import { fieldsOf, isCount, isId } from '../parse.js';

export const SLOT_BYTES = 56;
/** Slots in each object of a segment but its last. */
export const PART_SLOTS = 2 ** 18;
/** With one home in nine empty, an entry lies about four slots past its home. */
const HOMES_PER_ENTRY = 1.125;
const AT = { pack: 32, offset: 48, length: 52 };

export interface IndexEntry extends BlobLocation {
  hash: Hash;
}

export interface Segment {
  name: string;
  entries: number;
  /** The slots over which hashes are spread. */
  homes: number;
  /** The slots that it has, up to the last one in use. */
  slots: number;
  /** SHA-256 of them all. */
  checksum: string;
}

export function isSegment(value: unknown): value is Segment {
  const { name, entries, homes, slots, checksum } = fieldsOf(value);
  return isId(name) && isCount(entries) && isCount(homes) && isCount(slots) && isHash(checksum);
}

export const newName = (): string => randomBytes(16).toString('hex');
export const packObject = (pack: string): string => `packs/${pack}.pack`;
export const partObject = ({ name }: Pick<Segment, 'name'>, part: number): string => `index/${name}.${part}`;
export const partCount = ({ slots }: Segment): number => Math.ceil(slots / PART_SLOTS);

export const homeOf = (hash: Hash, homes: number): number =>
  Number((BigInt(`0x${hash.slice(0, 12)}`) * BigInt(homes)) >> 48n);

/** Undefined for an empty slot. */
export function entryAt(bytes: Buffer, at: number): IndexEntry | undefined {
  const length = bytes.readUInt32LE(at + AT.length);
  if (!isRecordLength(length)) return undefined;
  const pack = bytes.toString('hex', at + AT.pack, at + AT.offset);
  return { hash: hashAt(bytes, at), pack, offset: bytes.readUInt32LE(at + AT.offset), length };
}

export function damagedSegment(url: string, { name }: Segment): VarveError {
  const hint = 'run `varve check --remote NAME --repair` to rebuild it';
  return new VarveError('damaged', `the index of ${url} is damaged or missing (segment ${name})`, hint);
}

/** `sorted` is in hash order, and holds at most `count` entries. Writes the same objects to each back end. */
export async function writeSegment(
  backends: Backend[],
  count: number,
  sorted: Iterable<IndexEntry>,
): Promise<Segment> {
  const segment = { name: newName(), entries: 0, homes: Math.ceil(count * HOMES_PER_ENTRY), slots: 0 };
  const checksum = createHash('sha256');
  const newPart = (): Buffer => Buffer.alloc(Math.min(PART_SLOTS, segment.homes + count) * SLOT_BYTES);
  let [part, bytes] = [0, newPart()];
  const finishPart = async (slots: number): Promise<void> => {
    const used = bytes.subarray(0, slots * SLOT_BYTES);
    checksum.update(used);
    for (const backend of backends) await backend.write(partObject(segment, part), used);
    part++;
  };
  for (const { hash, pack, offset, length } of sorted) {
    const slot = Math.max(segment.slots, homeOf(hash, segment.homes));
    for (; slot >= (part + 1) * PART_SLOTS; bytes = newPart()) await finishPart(PART_SLOTS);
    const at = (slot % PART_SLOTS) * SLOT_BYTES;
    bytes.write(hash, at, HASH_BYTES, 'hex');
    bytes.write(pack, at + AT.pack, 'hex');
    bytes.writeUInt32LE(offset, at + AT.offset);
    bytes.writeUInt32LE(length, at + AT.length);
    segment.slots = slot + 1;
    segment.entries++;
  }
  if (segment.slots > 0) await finishPart(segment.slots - part * PART_SLOTS);
  return { ...segment, checksum: checksum.digest('hex') };
}

/** Gives every entry to `add`. Returns false if the segment is missing or altered, which shows only at its end. */
export async function readSegment(
  backend: Backend,
  segment: Segment,
  add: (entry: IndexEntry) => void,
): Promise<boolean> {
  const checksum = createHash('sha256');
  for (let part = 0; part < partCount(segment); part++) {
    const bytes = await backend.read(partObject(segment, part));
    if (bytes === undefined) return false;
    checksum.update(bytes);
    for (let at = 0; at + SLOT_BYTES <= bytes.length; at += SLOT_BYTES) {
      const entry = entryAt(bytes, at);
      if (entry !== undefined) add(entry);
    }
  }
  return checksum.digest('hex') === segment.checksum;
}
