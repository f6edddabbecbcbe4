import { readdirSync, rmSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';

export interface GenerationPaths {
  directory: string;
  database: string;
  /** SQLite's write-ahead log, which holds all of the database's commits. */
  log: string;
  spool: string;
}

export function generationPaths(directory: string, number: number): GenerationPaths {
  const stem = join(directory, String(number));
  return { directory, database: `${stem}.db`, log: `${stem}.db-wal`, spool: `${stem}.spool` };
}

/** The generations that have any file in the directory, oldest first. */
export function listGenerations(directory: string): number[] {
  const numbers = readdirSync(directory).flatMap((name) => /^\d+(?=\.)/.exec(name)?.map(Number) ?? []);
  return [...new Set(numbers)].sort((a, b) => a - b);
}

export function removeGeneration(directory: string, number: number): void {
  const { database, log, spool } = generationPaths(directory, number);
  for (const path of [database, log, `${database}-shm`, `${database}-journal`, spool])
    rmSync(path, { force: true });
}

export async function syncFile(path: string): Promise<void> {
  const file = await open(path);
  try {
    await file.sync();
  } finally {
    await file.close();
  }
}
