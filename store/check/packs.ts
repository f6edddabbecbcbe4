// Holds the blob index against the packs. A pack that the index does not list is what a crash leaves.

import { statSync } from 'node:fs';
import { join } from 'node:path';
import { hmac } from '@noble/hashes/hmac.js';
import { sha256 } from '@noble/hashes/sha2.js';
import Sqlite from 'better-sqlite3';
import { damageIn } from '../../base/database-health.js';
import { damaged } from '../../base/errors.js';
import { readFully, withFile } from '../../base/files.js';
import { pagedRows } from '../../base/scratch-database.js';
import { BlobCodec } from '../blob-codec.js';
import { HASH_BYTES, type Hash, hashAt, hashBytes, shortHash } from '../hash.js';
import { type StoreKey, subkey } from '../keys.js';
import { PackDirectory } from '../pack-directory.js';
import {
  type BlobLocation,
  PACK_HEADER,
  RECORD_HEADER_BYTES,
  readRecord,
  readRecordHeader,
} from '../pack-format.js';
import type { StorePlace } from '../repair/rebuild-index.js';
import type { Findings, Meter } from './findings.js';

/** How much of each record is read. A repair needs every byte verified, but not by the slower second hash. */
export type Depth = 'headers' | 'data' | 'two hashes';

export interface PackTotals {
  packs: number;
  blobs: number;
  bytes: number;
}

/** Copies the index as it is at one moment, so that the long work holds no transaction open on it. */
function copyIndex(store: string, findings: Findings): void {
  const { scratch } = findings;
  scratch.exec(`
    CREATE TABLE packs (id INTEGER PRIMARY KEY, name, size);
    CREATE TABLE records (pack, offset, length, hash)`);
  const index = new Sqlite(join(store, 'index.db'), { fileMustExist: true, timeout: 60_000 });
  const copy = (query: string, insert: string): void => {
    const add = scratch.prepare(insert);
    for (const row of index.prepare<[], unknown[]>(query).raw().iterate()) add.run(row);
  };
  try {
    index.exec('BEGIN');
    copy('SELECT id, name, size FROM packs', 'INSERT OR IGNORE INTO packs VALUES (?, ?, ?)');
    copy('SELECT pack, offset, length, hash FROM blobs', 'INSERT INTO records VALUES (?, ?, ?, ?)');
  } finally {
    index.close();
    scratch.exec('CREATE INDEX in_order ON records (pack, offset)');
  }
}

/** A collector that was killed on a full disk leaves whole records past the end that the index gives. */
function isBeingCut(path: string, size: number): boolean {
  const header = Buffer.alloc(RECORD_HEADER_BYTES);
  damageIn(() => withFile(path, 'r', (fd) => readFully(fd, header, size)));
  return readRecordHeader(header) !== undefined;
}

function fileProblem(path: string, size: number): string | undefined {
  const found = statSync(path, { throwIfNoEntry: false })?.size;
  if (found === undefined) return 'is missing';
  if (found !== size && !isBeingCut(path, size)) return `has ${found} bytes, and the index expects ${size}`;
  const header = Buffer.alloc(PACK_HEADER.length);
  damageIn(() => withFile(path, 'r', (fd) => readFully(fd, header, 0)));
  return header.equals(PACK_HEADER) ? undefined : 'has a damaged header';
}

function checkHeader(packs: PackDirectory, hash: Hash, location: BlobLocation, packSize: number): void {
  const header = readRecordHeader(packs.read({ ...location, length: RECORD_HEADER_BYTES }));
  const isWhole = location.offset + location.length <= packSize;
  if (header?.hash !== hash || RECORD_HEADER_BYTES + header.payloadLength !== location.length || !isWhole) {
    throw damaged(`the record of blob ${shortHash(hash)} is damaged`);
  }
}

/** The second hash shares no code with the first, so a fault in that one cannot vouch for itself. */
function secondHash(key: StoreKey | undefined): (bytes: Uint8Array) => Uint8Array {
  const nameKey = subkey(key, 'blob names')?.bytes;
  return nameKey === undefined ? sha256 : (bytes) => hmac(sha256, nameKey, bytes);
}

function dataChecker(
  packs: PackDirectory,
  key: StoreKey | undefined,
  depth: Depth,
): (hash: Hash, at: BlobLocation) => void {
  const [codec, second] = [new BlobCodec(key), secondHash(key)];
  return (hash, location) => {
    const blob = readRecord(packs.read(location));
    if (blob?.hash !== hash) throw damaged(`the record of blob ${shortHash(hash)} is damaged`);
    const bytes = codec.decode(blob);
    if (depth === 'two hashes' && !hashBytes(hash).equals(second(bytes))) {
      throw damaged(`blob ${shortHash(hash)} does not match its second hash`);
    }
  };
}

/** Reads the records in the order that they lie on disk. */
export function checkPacks(
  { path: store, key }: StorePlace,
  findings: Findings,
  depth: Depth,
  meter: Meter,
): PackTotals {
  const readData = depth !== 'headers';
  const { scratch } = findings;
  const failure = damageIn(() => copyIndex(store, findings));
  if (failure !== undefined) findings.report('index', `index.db is damaged: ${failure}`);
  const total = scratch.prepare<[], number>('SELECT total(length) FROM records').pluck().get();
  meter.begin(readData ? 'Reading data' : 'Checking packs', 'blob', { bytes: total });
  const totals: PackTotals = { packs: 0, blobs: 0, bytes: 0 };
  const packs = new PackDirectory(join(store, 'packs'));
  const checkData = dataChecker(packs, key, depth);
  const recordsOf = scratch
    .prepare<[number], [number, number, unknown]>(
      'SELECT offset, length, hash FROM records WHERE pack = ? ORDER BY offset',
    )
    .raw();

  const checkPack = (id: number, pack: string, size: number): void => {
    if (!Number.isSafeInteger(size) || size < 0) throw damaged('it holds a bad pack size');
    const path = packs.pathOf(pack);
    const problem = fileProblem(path, size);
    const sizeNow = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
    let bad = 0;
    for (const [offset, length, name] of recordsOf.all(id)) {
      if (!Buffer.isBuffer(name) || name.length !== HASH_BYTES) throw damaged('it holds a bad blob name');
      const [hash, location] = [hashAt(name), { pack, offset, length }];
      const check = (): void =>
        readData ? checkData(hash, location) : checkHeader(packs, hash, location, sizeNow);
      if (sizeNow === 0 || damageIn(check) !== undefined) {
        findings.markUnreadable(hash);
        bad++;
      }
      totals.blobs++;
      meter.add(Number(length) || 0);
    }
    totals.packs++;
    totals.bytes += sizeNow;
    const faults = [problem, bad > 0 && `has ${bad} unreadable ${bad === 1 ? 'blob' : 'blobs'}`].filter(
      Boolean,
    );
    if (faults.length === 0) return;
    findings.report('pack', `packs/${pack}.pack ${faults.join(', and ')}`);
    findings.damagedPacks.push(pack);
  };

  try {
    for (const row of pagedRows<[number, string, number]>(
      scratch,
      'SELECT * FROM packs WHERE id > ? ORDER BY id',
    )) {
      const reason = damageIn(() => checkPack(...row));
      if (reason !== undefined) findings.report('index', `index.db is damaged: ${reason}`);
    }
  } finally {
    packs.close();
  }
  const homeless =
    'SELECT rowid, hash FROM records WHERE rowid > ? AND NOT EXISTS (SELECT 1 FROM packs WHERE id = pack) ORDER BY rowid';
  for (const [, name] of pagedRows<[number, unknown]>(scratch, homeless)) {
    findings.report('index', 'index.db is damaged: it puts blobs in a pack that it does not list');
    if (Buffer.isBuffer(name)) findings.markUnreadable(hashAt(name));
  }
  return totals;
}
