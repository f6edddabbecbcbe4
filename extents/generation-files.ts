import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { readFully, withFile } from '../base/files.js';

export interface GenerationPaths {
  directory: string;
  database: string;
  /** SQLite's write-ahead log, which holds all of the database's commits. */
  log: string;
  spool: string;
  /** Says how many commits were synced, so that damage to the log cannot pass for a power cut. */
  mark: string;
}

export function generationPaths(directory: string, number: number): GenerationPaths {
  const stem = join(directory, String(number));
  return {
    directory,
    database: `${stem}.db`,
    log: `${stem}.db-wal`,
    spool: `${stem}.spool`,
    mark: `${stem}.synced`,
  };
}

/** The generations that have any file in the directory, oldest first. */
export function listGenerations(directory: string): number[] {
  const numbers = readdirSync(directory).flatMap((name) => /^\d+(?=\.)/.exec(name)?.map(Number) ?? []);
  return [...new Set(numbers)].sort((a, b) => a - b);
}

export function removeGeneration(directory: string, number: number): void {
  const { database, log, spool, mark } = generationPaths(directory, number);
  for (const path of [mark, database, log, `${database}-shm`, `${database}-journal`, spool])
    rmSync(path, { force: true });
}

const MARK_BYTES = 8;

export function encodeSyncMark(commits: number): Buffer {
  const bytes = Buffer.allocUnsafe(MARK_BYTES);
  bytes.writeUInt32LE(commits);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, 4)), 4);
  return bytes;
}

/** Zero for a mark that is missing or torn. */
export function readSyncMark({ mark }: GenerationPaths): number {
  const bytes = Buffer.alloc(MARK_BYTES);
  if (existsSync(mark)) withFile(mark, 'r', (fd) => readFully(fd, bytes, 0));
  return bytes.readUInt32LE(4) === crc32(bytes.subarray(0, 4)) ? bytes.readUInt32LE(0) : 0;
}
